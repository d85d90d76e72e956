// Package state is where the service keeps what it must not forget: tables of
// values for each partition of the telemetry topic, which only the partition's
// latest owner can write. It knows nothing of what the values mean. The
// subpackages adapt Redis and bbolt, and both pass one conformance suite.
package state

import (
	"context"
	"errors"
)

// Shared is the partition of the tables that belong to no worker. They are
// written with [Store.Swap].
const Shared = -1

var (
	// ErrFenced means that a commit was refused and changed nothing. Either
	// another worker has acquired the partition, or the store has gone back to
	// an earlier moment. Drop what was read, and acquire it again.
	ErrFenced = errors.New("the partition has another owner, or the store has gone back in time")
	// ErrDamaged means that entries have gone from a table without a commit, so
	// that a missing value cannot be taken for one that never existed.
	ErrDamaged = errors.New("stored entries have been lost")
)

// Lease is the right to commit to a partition. It lasts until the next Acquire.
type Lease struct {
	Partition int
	// Epoch rises with each takeover.
	Epoch int64
	// Token is random. It tells owners apart where a restored store has given
	// out the same epoch twice.
	Token string
}

// Write sets one entry, or deletes it if Value is empty.
type Write struct {
	Table, Key string
	Value      []byte
}

// Commit is writes that happen together or not at all: users' new state, the
// outbox of the events that it caused, and the position to read on from.
type Commit struct {
	Lease Lease
	// Number counts the lease's commits from 1.
	Number int64
	Writes []Write
}

// Reader reads tables. Table names are lower-case letters, and keys are any text.
type Reader interface {
	// Get returns a value for each key, nil where there is none.
	Get(ctx context.Context, partition int, table string, keys ...string) ([][]byte, error)
	// Scan visits each entry once, in no particular order, and stops at visit's
	// first error. It may miss an entry that is written meanwhile.
	Scan(ctx context.Context, partition int, table string, visit func(key string, value []byte) error) error
}

// Catalog is what a process that owns no partition can do.
type Catalog interface {
	Reader
	// Swap sets an entry of a [Shared] table to next if it now holds old, and
	// reports whether it then holds next. An empty value stands for no entry.
	Swap(ctx context.Context, table, key string, old, next []byte) (bool, error)
	Close() error
}

// Store is safe for concurrent use.
type Store interface {
	Catalog
	// Acquire takes a partition over, and ends every earlier lease on it.
	Acquire(ctx context.Context, partition int) (Lease, error)
	// Commit applies c if its lease is the latest and its number is the next.
	// Repeating the latest commit succeeds and does nothing, so it is safe to
	// retry after a lost reply. Anything else is [ErrFenced].
	Commit(ctx context.Context, c Commit) error
	// Check returns an error if the store does not answer, and otherwise a
	// sentence for each of its settings that endangers data.
	Check(ctx context.Context) (warnings []string, err error)
}
