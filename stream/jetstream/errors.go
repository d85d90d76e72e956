package jetstream

import (
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/stream"
)

// The server's error codes, from its errors.json.
const (
	accountFull        js.ErrorCode = 10002
	noPeers            js.ErrorCode = 10005
	clusterUnavailable js.ErrorCode = 10008
	serverFull         js.ErrorCode = 10023
	tooManyConsumers   js.ErrorCode = 10026
	tooManyStreams     js.ErrorCode = 10027
	noRoomToReserve    js.ErrorCode = 10047
	messageTooLarge    js.ErrorCode = 10054
	notClustered       js.ErrorCode = 10074
	storeFailed        js.ErrorCode = 10077
	sealed             js.ErrorCode = 10109
	sizeRequired       js.ErrorCode = 10113
	noTier             js.ErrorCode = 10120
	sizeTooLarge       js.ErrorCode = 10122
)

const makeRoom = "raise the limit, or shorten the streams' retention"

var errTooOld = errors.New("BubbleMap needs NATS 2.11 or later, since an older server may give one partition to several workers")

// remedies holds the refusals that last until an operator acts.
var remedies = map[js.ErrorCode]string{
	accountFull:      "the account's storage is full: " + makeRoom,
	serverFull:       "the server's store is full: " + makeRoom,
	tooManyConsumers: "raise max_consumers to twice topics.partitions, and some to spare",
	tooManyStreams:   "raise max_streams, so that BubbleMap can have 9",
	noRoomToReserve:  "raise the storage limit, or lower topics.max_bytes, topics.event_max_bytes or topics.replicas",
	sealed:           "a sealed stream must be deleted",
	notClustered:     "lower topics.replicas",
	sizeRequired:     "set topics.max_bytes and topics.event_max_bytes",
	noTier:           "set topics.replicas to a number for which the account has limits",
	sizeTooLarge:     "lower topics.max_bytes or topics.event_max_bytes",
}

// code returns the server's code for an error, or 0 if it did not come from the server.
func code(err error) js.ErrorCode {
	if api, ok := errors.AsType[*js.APIError](err); ok {
		return api.ErrorCode
	}
	return 0
}

// explain adds to a refusal what to do about it.
func explain(err error) error {
	if errors.Is(err, nats.ErrMaxPayload) || code(err) == messageTooLarge {
		return fmt.Errorf("%w: %w; raise max_payload or the stream's max_msg_size", stream.ErrTooLarge, err)
	}
	if remedy, ok := remedies[code(err)]; ok {
		return fmt.Errorf("%w; %s", err, remedy)
	}
	return err
}

// needsOperator reports whether a stream or consumer cannot be made until a limit or a
// setting changes.
func needsOperator(err error) bool { return remedies[code(err)] != "" || errors.Is(err, errTooOld) }

// refusesWrites reports whether the stream would have refused any message. A limit on one
// message's size or on one device's subject does not count.
func refusesWrites(err error) bool {
	switch code(err) {
	case accountFull, serverFull, sealed, noTier:
		return true
	case storeFailed:
		return strings.Contains(err.Error(), "maximum bytes exceeded") || strings.Contains(err.Error(), "maximum messages exceeded")
	default:
		return false
	}
}

// tooManyReplicas reports whether NATS can never place so many replicas. A cluster that has
// the servers, but some are down or full, must not get a weaker stream for good.
func tooManyReplicas(err error) bool {
	switch code(err) {
	case notClustered, noTier:
		return true
	case noPeers:
		return !strings.Contains(err.Error(), "offline") && !strings.Contains(err.Error(), "insufficient storage") &&
			!strings.Contains(err.Error(), "miscellaneous")
	default:
		return false
	}
}

// transient reports whether a cluster gives this error only until it has settled.
func transient(err error) bool {
	return code(err) == clusterUnavailable || errors.Is(err, errUnsettled) ||
		code(err) == noPeers && strings.Contains(err.Error(), "offline")
}
