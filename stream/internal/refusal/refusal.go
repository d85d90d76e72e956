// Package refusal remembers what a broker has refused to do, so that an adapter's
// Check can report what its other methods ran into.
package refusal

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/stream"
)

// Lasts is how long a refusal counts unless it is repeated. It must run out, because
// a worker that is not ready gets no uploads, and so may never try the write again.
const Lasts = 15 * time.Second

// List holds the latest refusal of each action. Its zero value is empty.
type List struct {
	mu     sync.Mutex
	latest map[string]entry
}

type entry struct {
	err error
	at  time.Time
}

// Note records the outcome of an action, such as "to share the partitions" or "writes
// to bubblemap.audit". Nil ends its refusal. Pass only errors that an operator must
// mend, and none that one bad message can cause.
func (l *List) Note(action string, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil {
		delete(l.latest, action)
		return
	}
	if l.latest == nil {
		l.latest = map[string]entry{}
	}
	l.latest[action] = entry{err, time.Now()}
}

// Err returns a refusal that still counts, as a [stream.ErrRefused], or nil.
func (l *List) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, action := range slices.Sorted(maps.Keys(l.latest)) {
		if e := l.latest[action]; time.Since(e.at) < Lasts {
			return fmt.Errorf("%w %s: %w", stream.ErrRefused, action, e.err)
		}
	}
	return nil
}
