package redis

import (
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/bubblemap/bubblemap/state"
)

// partCount is how many further hashes a table may have. It is part of the stored format.
const partCount = 1024

// table names the hashes of one table.
type table struct {
	partition int
	first     string
	// stem starts the other names, and puts them in the first one's Cluster slot.
	stem string
}

func (s *Store) table(partition int, name string) table {
	first := s.key(partition, name)
	if partition == state.Shared {
		return table{partition, first, s.key(partition, "{"+first+"}:")}
	}
	return table{partition, first, first + ":"}
}

// parts is the hash that has the size of each part that is in use.
func (t table) parts() string { return t.stem + "parts" }

// part is where a key goes when the first hash is full. In a partition, keys that
// agree up to their first dot go together.
func (t table) part(key string) string {
	if t.partition != state.Shared {
		key, _, _ = strings.Cut(key, ".")
	}
	return t.stem + strconv.Itoa(int(crc32.ChecksumIEEE([]byte(key))%partCount))
}
