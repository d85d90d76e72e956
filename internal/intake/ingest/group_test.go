package ingest_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bubblemap/bubblemap/internal/intake/ingest"
	"github.com/bubblemap/bubblemap/internal/intake/token"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// sinkOf is given the users of a publish, in order of name.
type sinkOf func(users string) error

func (s sinkOf) Publish(_ context.Context, messages []stream.Message) error {
	var users []string
	for _, m := range messages {
		users = append(users, m.User)
	}
	slices.Sort(users)
	return s(strings.Join(users, " "))
}

// together publishes for each user at once, just after another publish, and returns
// the results and how long each took. A user's first letter is its partition.
func together(t *testing.T, sink sinkOf, users ...string) ([]error, []time.Duration) {
	grouped := ingest.GroupPublishes(sink, func(user string) int { return int(user[0]) })
	began := time.Now()
	testenv.Must(t, grouped.Publish(t.Context(), []stream.Message{{User: "first"}}))
	if waited := time.Since(began); waited > 0 {
		t.Errorf("a lone request waited for %v", waited)
	}
	errs, took := make([]error, len(users)), make([]time.Duration, len(users))
	var requests sync.WaitGroup
	for i, user := range users {
		requests.Go(func() {
			errs[i] = grouped.Publish(t.Context(), []stream.Message{{User: user}})
			took[i] = time.Since(began)
		})
	}
	requests.Wait()
	return errs, took
}

func TestRequestsShareAPublishAndItsResultWithinTheirPartition(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		leaderless := errors.New("no leader")
		errs, took := together(t, func(users string) error {
			switch users {
			case "a1 a2 a3":
				time.Sleep(time.Second)
			case "b1 b2":
				time.Sleep(10 * time.Second)
				return leaderless
			case "first":
			default:
				t.Errorf("%q were published together", users)
			}
			return nil
		}, "a1", "b1", "a2", "b2", "a3")
		if want := []error{nil, leaderless, nil, leaderless, nil}; !slices.Equal(errs, want) {
			t.Errorf("got %v, want %v", errs, want)
		}
		if took[0] < time.Second || took[0] > 2*time.Second {
			t.Errorf("the broker took a second, and the answer %v", took[0])
		}
	})
}

func TestARecordThatIsTooLargeFailsOnlyItsOwnRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		errs, _ := together(t, func(users string) error {
			if strings.Contains(users, "a2") {
				return stream.ErrTooLarge
			}
			return nil
		}, "a1", "a2", "a3", "a4", "a5")
		if want := []error{nil, stream.ErrTooLarge, nil, nil, nil}; !slices.Equal(errs, want) {
			t.Errorf("got %v, want %v", errs, want)
		}
	})
}

// countedStore counts readings, and fails them if it has an error.
type countedStore struct {
	state.Reader
	gets int
	err  error
}

func (s *countedStore) Get(ctx context.Context, partition int, table string, keys ...string) ([][]byte, error) {
	if s.gets++; s.err != nil {
		return nil, s.err
	}
	return s.Reader.Get(ctx, partition, table, keys...)
}

func TestTokensAreReadTogetherAndEachRequestGetsItsOwn(t *testing.T) {
	test(t, func(x *tester) {
		store := &countedStore{Reader: &x.store}
		grouped := ingest.GroupLookups(store)
		if _, err := token.Check(x.Context(), grouped, "bm_never_issued"); !errors.Is(err, token.ErrInvalid) {
			x.Errorf("an unknown token gave %v", err)
		}
		var requests sync.WaitGroup
		for i := range 20 {
			text := x.token(fmt.Sprint(i))
			requests.Go(func() {
				if got, err := token.Check(x.Context(), grouped, text); err != nil || got.User != fmt.Sprint(i) {
					x.Errorf("the token of %d is of %q, %v", i, got.User, err)
				}
			})
		}
		if requests.Wait(); store.gets != 2 {
			x.Errorf("the store was read %d times, want 2", store.gets)
		}
		store.err = errors.New("down")
		if _, err := token.Check(x.Context(), grouped, x.token("a")); !errors.Is(err, store.err) {
			x.Errorf("a store that is down gave %v", err)
		}
	})
}
