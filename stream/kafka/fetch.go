package kafka

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"

	"github.com/bubblemap/bubblemap/stream"
)

// A broker writes LogAppendTime into one field of a batch's header, and leaves
// the producer's time on the records. kafka-go v0.4.51 drops that field. So this
// file takes the reply to a fetch as bytes and reads the headers itself, and
// kafka-go decodes the records.

const (
	fetchVersion = 10 // the first that allows zstd
	fetchBytes   = 1 << 20
)

// Where the fields lie in a record batch.
const (
	lengthAt     = 8
	magicAt      = 16
	attributesAt = 21
	lastDeltaAt  = 23
	maxTimeAt    = 35
	headerBytes  = 61

	appendTimeBit = 1 << 3
)

var errReply = errors.New("the broker's reply is malformed, or in the format of Kafka before 0.11")

// rawFetch is a request that kafka-go routes to the leader, and then leaves to us.
type rawFetch struct{ *fetch.Request }

type rawReply []byte

func (rawReply) ApiKey() protocol.ApiKey { return protocol.Fetch } //nolint:revive // kafka-go's name

func (rawFetch) Required(map[protocol.ApiKey]int16) bool { return true }

func (r rawFetch) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	if err := protocol.WriteRequest(conn, fetchVersion, 0, "bubblemap", r.Request); err != nil {
		return nil, err
	}
	var size uint32
	if err := binary.Read(conn, binary.BigEndian, &size); err != nil {
		return nil, err
	}
	if size > 1<<30 {
		return nil, errReply
	}
	reply := make(rawReply, size)
	_, err := io.ReadFull(conn, reply)
	return reply, err
}

// fetch returns the records at hand from an offset on, and where to go on.
func (b *Broker) fetch(ctx context.Context, topic string, partition int, from int64, patience time.Duration) ([]stream.Record, int64, error) {
	ctx, cancel := context.WithTimeout(ctx, patience+requestTimeout)
	defer cancel()
	reply, err := b.transport.RoundTrip(ctx, b.client.Addr, rawFetch{&fetch.Request{
		ReplicaID: -1, MaxWaitTime: int32(patience.Milliseconds()), MinBytes: 1, MaxBytes: fetchBytes, SessionEpoch: -1,
		Topics: []fetch.RequestTopic{{Topic: topic, Partitions: []fetch.RequestPartition{{
			Partition: int32(partition), CurrentLeaderEpoch: -1, FetchOffset: from, LogStartOffset: -1, PartitionMaxBytes: fetchBytes,
		}}}},
	}})
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF // a dropped connection is not the end of the log
	}
	if err != nil {
		return nil, from, err
	}
	batches, err := batchesIn(reply.(rawReply), topic)
	if err != nil {
		return nil, from, err
	}
	return decodeBatches(batches, from)
}

// batchesIn skips the frame of a reply about one partition.
func batchesIn(reply []byte, topic string) ([]byte, error) {
	var head struct {
		Correlation, Throttle int32
		Error                 int16
		Session, Topics       int32
	}
	var partition struct {
		Count, Index                        int32
		Error                               int16
		HighWatermark, LastStable, LogStart int64
		Aborted                             int32
	}
	in := bytes.NewBuffer(reply)
	if binary.Read(in, binary.BigEndian, &head) == nil && head.Error != 0 {
		return nil, kafkago.Error(head.Error)
	}
	in.Next(2 + len(topic))
	if binary.Read(in, binary.BigEndian, &partition) != nil {
		return nil, errReply
	}
	if partition.Error != 0 {
		return nil, kafkago.Error(partition.Error)
	}
	in.Next(16*max(int(partition.Aborted), 0) + 4) // and the size of what follows
	return in.Bytes(), nil
}

func decodeBatches(data []byte, from int64) (records []stream.Record, next int64, err error) {
	number := binary.BigEndian
	for next = from; len(data) >= headerBytes; {
		size := lengthAt + 4 + int(number.Uint32(data[lengthAt:]))
		if size > len(data) {
			break // a reply may end in the middle of a batch
		}
		if size < headerBytes || data[magicAt] != 2 {
			return nil, from, errReply
		}
		var set protocol.RecordSet
		sized := append(number.AppendUint32(make([]byte, 0, 4+size), uint32(size)), data[:size]...)
		if _, err := set.ReadFrom(bytes.NewBuffer(sized)); err != nil || set.Records == nil {
			return nil, from, errors.Join(errReply, err)
		}
		var appended int64
		if number.Uint16(data[attributesAt:])&appendTimeBit != 0 {
			appended = int64(number.Uint64(data[maxTimeAt:]))
		}
		if records, err = appendRecords(records, set.Records, from, appended); err != nil {
			return nil, from, err
		}
		// From the header, since a batch of transaction markers yields no record.
		next = max(next, int64(number.Uint64(data))+int64(number.Uint32(data[lastDeltaAt:]))+1)
		data = data[size:]
	}
	return records, next, nil
}

func appendRecords(records []stream.Record, batch protocol.RecordReader, from, appended int64) ([]stream.Record, error) {
	for {
		r, err := batch.ReadRecord()
		if errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return nil, err
		}
		key, keyErr := take(r.Key)
		value, valueErr := take(r.Value)
		if err := errors.Join(keyErr, valueErr); err != nil {
			return nil, err
		}
		record := stream.Record{Offset: r.Offset, Time: appended, User: string(key), Value: value}
		// Without LogAppendTime the producer's time must do, unless it would drag
		// the whole partition into the future.
		if appended == 0 && time.Until(r.Time) < 5*time.Second {
			record.Time = max(r.Time.UnixMilli(), 0)
		}
		if r.Offset >= from {
			records = append(records, record)
		}
	}
}

func take(b protocol.Bytes) ([]byte, error) {
	if b == nil {
		return nil, nil
	}
	defer b.Close()
	return protocol.ReadAll(b)
}
