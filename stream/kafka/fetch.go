package kafka

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/compress"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/bubblemap/bubblemap/stream"
)

// A batch's header holds LogAppendTime, and tells which transaction the batch is
// part of. kafka-go v0.4.51 drops both, and copies each record several times. So this
// file reads the batches itself, and leaves each value where it is in the reply.

const (
	fetchVersion  = 10 // the first that allows zstd
	fetchBytes    = 1 << 20
	readCommitted = 1
)

// Where the fields lie in a record batch.
const (
	lengthAt     = 8
	magicAt      = 16
	checksumAt   = 17
	attributesAt = 21
	lastDeltaAt  = 23
	firstTimeAt  = 27
	maxTimeAt    = 35
	producerAt   = 43
	countAt      = 57
	headerBytes  = 61

	appendTimeBit    = 1 << 3
	transactionalBit = 1 << 4
	markerBit        = 1 << 5
)

type abortedTransaction = kmsg.FetchResponseTopicPartitionAbortedTransaction

// fetch returns the committed records at hand from an offset on, and where to go on.
func (b *Broker) fetch(ctx context.Context, topic string, partition int, from int64, patience time.Duration) ([]stream.Record, int64, error) {
	reply, err := b.ask(ctx, destination{topic, partition}, &kmsg.FetchRequest{
		Version: fetchVersion, ReplicaID: -1, MaxWaitMillis: int32(patience.Milliseconds()), MinBytes: 1, MaxBytes: fetchBytes,
		IsolationLevel: readCommitted, SessionEpoch: -1,
		Topics: []kmsg.FetchRequestTopic{{Topic: topic, Partitions: []kmsg.FetchRequestTopicPartition{{
			Partition: int32(partition), CurrentLeaderEpoch: -1, FetchOffset: from, LogStartOffset: -1, PartitionMaxBytes: fetchBytes,
		}}}},
	}, patience)
	if err != nil {
		return nil, from, err
	}
	fetched := reply.(*kmsg.FetchResponse)
	if len(fetched.Topics) == 0 || len(fetched.Topics[0].Partitions) == 0 {
		return nil, from, codeError(fetched.ErrorCode) // a client over its quota gets an empty reply
	}
	p := fetched.Topics[0].Partitions[0]
	if err := codeError(cmp.Or(fetched.ErrorCode, p.ErrorCode)); err != nil {
		return nil, from, err
	}
	return decodeBatches(p.RecordBatches, from, p.AbortedTransactions)
}

// decodeBatches passes over markers, and over each aborted transaction, which is its
// producer's batches from its first offset to that producer's next marker.
func decodeBatches(data []byte, from int64, aborted []abortedTransaction) (records []stream.Record, next int64, err error) {
	number := binary.BigEndian
	slices.SortFunc(aborted, func(a, b abortedTransaction) int { return cmp.Compare(a.FirstOffset, b.FirstOffset) })
	aborting := map[int64]bool{} // by producer
	for next = from; len(data) >= headerBytes; {
		size := lengthAt + 4 + int(number.Uint32(data[lengthAt:]))
		if size > len(data) {
			break // a reply may end in the middle of a batch
		}
		if size < headerBytes || data[magicAt] != 2 {
			return nil, from, errReply
		}
		last := int64(number.Uint64(data)) + int64(number.Uint32(data[lastDeltaAt:]))
		for ; len(aborted) > 0 && aborted[0].FirstOffset <= last; aborted = aborted[1:] {
			aborting[aborted[0].ProducerID] = true
		}
		attributes, producer := number.Uint16(data[attributesAt:]), int64(number.Uint64(data[producerAt:]))
		if attributes&markerBit != 0 {
			delete(aborting, producer)
		} else if attributes&transactionalBit == 0 || !aborting[producer] {
			if records, err = appendBatch(records, data[:size], from); err != nil {
				return nil, from, err
			}
		}
		next, data = max(next, last+1), data[size:]
	}
	return records, next, nil
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// appendBatch adds a batch's records from an offset on. Their values share its memory.
func appendBatch(records []stream.Record, batch []byte, from int64) ([]stream.Record, error) {
	number := binary.BigEndian
	if crc32.Checksum(batch[attributesAt:], castagnoli) != number.Uint32(batch[checksumAt:]) {
		return nil, fmt.Errorf("%w: a batch's checksum does not match", errReply)
	}
	attributes := number.Uint16(batch[attributesAt:])
	data, err := decompress(protocol.Attributes(attributes).Compression(), batch[headerBytes:])
	if err != nil {
		return nil, errors.Join(errReply, err)
	}
	firstOffset, firstTime := int64(number.Uint64(batch)), int64(number.Uint64(batch[firstTimeAt:]))
	var appended int64
	if attributes&appendTimeBit != 0 {
		appended = int64(number.Uint64(batch[maxTimeAt:]))
	}
	for range number.Uint32(batch[countAt:]) {
		length, n := binary.Varint(data)
		if n <= 0 || length < 0 || length > int64(len(data)-n) {
			return nil, errReply
		}
		var r kmsg.Record
		if err := r.ReadFrom(data[:n+int(length)]); err != nil {
			return nil, errors.Join(errReply, err)
		}
		data = data[n+int(length):]
		record := stream.Record{Offset: firstOffset + int64(r.OffsetDelta), Time: appended, User: string(r.Key), Value: slices.Clip(r.Value)}
		// Without LogAppendTime the producer's time must do, unless it would drag
		// the whole partition into the future.
		if produced := firstTime + r.TimestampDelta64; appended == 0 && time.Until(time.UnixMilli(produced)) < 5*time.Second {
			record.Time = max(produced, 0)
		}
		if record.Offset >= from {
			records = append(records, record)
		}
	}
	return records, nil
}

func decompress(compression compress.Compression, data []byte) ([]byte, error) {
	if compression == compress.None {
		return data, nil
	}
	codec := compression.Codec()
	if codec == nil {
		return nil, fmt.Errorf("compression %d is unknown", compression)
	}
	reader := codec.NewReader(bytes.NewReader(data))
	defer reader.Close()
	return io.ReadAll(reader)
}
