package kafka

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// batch encodes two records with another library, as a broker would store them.
func batch(offset int64, attributes int16, produced, appended int64) []byte {
	b := kmsg.RecordBatch{
		FirstOffset: offset, Magic: 2, Attributes: attributes, LastOffsetDelta: 1,
		FirstTimestamp: produced, MaxTimestamp: appended, NumRecords: 2,
	}
	for i := range int32(2) {
		r := kmsg.Record{OffsetDelta: i, TimestampDelta: i, Key: []byte{0, 0, 0, 1}, Value: []byte("v")}
		r.Length = int32(len(r.AppendTo(nil)) - 1)
		b.Records = r.AppendTo(b.Records)
	}
	b.Length = int32(len(b.AppendTo(nil)) - 12)
	data := b.AppendTo(nil)
	binary.BigEndian.PutUint32(data[17:], crc32.Checksum(data[21:], crc32.MakeTable(crc32.Castagnoli)))
	return data
}

func TestTheLogsTimeIsTheBrokersAndMarkersArePassed(t *testing.T) {
	const year2100 = 4_102_444_800_000
	data := slices.Concat(
		batch(10, appendTimeBit, 1000, 5000), batch(12, 0, 2000, 2001), batch(14, 0, year2100, year2100),
		batch(16, markerBit, 1, 1), batch(18, 0, 1, 1)[:headerBytes+3],
	)
	records, next, err := decodeBatches(data, 11, nil)
	var got []int64
	for _, r := range records {
		got = append(got, r.Offset, r.Time)
	}
	if want := []int64{11, 5000, 12, 2000, 13, 2001, 14, 0, 15, 0}; !slices.Equal(got, want) || next != 18 || err != nil {
		t.Errorf("got %v, next %d, %v; want %v, next 18", got, next, err, want)
	}

	data[headerBytes+2]++
	if _, _, err := decodeBatches(data, 10, nil); err == nil {
		t.Error("a damaged batch was passed over")
	}
}
