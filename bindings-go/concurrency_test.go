package signwire_test

import (
	"context"
	"errors"
	"net/http"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"signwire"
)

func TestAThousandWaitingCallsHoldFewThreads(t *testing.T) {
	const calls = 1000
	var arrived sync.WaitGroup
	arrived.Add(calls)
	release := make(chan struct{})
	client := serve(t, func(http.ResponseWriter, *http.Request) {
		arrived.Done()
		<-release
	}).client(signwire.WithoutRateLimit(), signwire.WithTimeout(time.Hour))
	results := make(chan error)
	for range calls {
		go func() {
			_, err := client.Get(t.Context(), "/")
			results <- err
		}()
	}
	arrived.Wait()
	threads := len(must(os.ReadDir("/proc/self/task")))
	close(release)
	for range calls {
		equal(t, "error", <-results, nil)
	}
	t.Logf("%d threads", threads)
	if threads > calls/4 {
		t.Errorf("%d threads", threads)
	}
}

func TestCancellingStopsACallInFlight(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	reason, hungUp := errors.New("shutting down"), make(chan struct{})
	client := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		cancel(reason)
		<-r.Context().Done()
		close(hungUp)
	}).client()
	_, err := client.Post(ctx, "/", signwire.IdempotencyKey("order-1"))
	failed := failure[*signwire.RequestError](t, err, signwire.ErrCancelled, "")
	equal(t, "fields", []any{failed.Outcome, failed.Attempts, failed.IdempotencyKey}, []any{signwire.OutcomeUnknown, 1, "order-1"})
	equal(t, "causes", errors.Is(err, context.Canceled) && errors.Is(err, reason), true)
	<-hungUp
}

func TestAContextThatHasEndedSendsNothing(t *testing.T) {
	client := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("something was sent") }).client()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	expired, cancel := context.WithDeadline(t.Context(), time.Unix(0, 0))
	defer cancel()
	for code, ctx := range map[signwire.Code]context.Context{signwire.ErrCancelled: cancelled, signwire.ErrDeadlineExceeded: expired} {
		_, err := client.Post(ctx, "/")
		equal(t, "outcome", failure[*signwire.RequestError](t, err, code, "").Outcome, signwire.OutcomeNotSent)
		equal(t, "the context's error", errors.Is(err, ctx.Err()), true)
	}
}

func TestTheShorterOfTheContextsDeadlineAndTheClientsHolds(t *testing.T) {
	for _, limits := range [][2]time.Duration{{time.Minute, time.Hour}, {time.Hour, time.Minute}} {
		ctx, cancel := context.WithTimeout(t.Context(), limits[0])
		_, err := startSandbox(t, "clearhold", "429:100").client(signwire.WithDeadline(limits[1])).Get(ctx, "/")
		cancel()
		equal(t, "wait", failure[*signwire.RequestError](t, err, signwire.ErrRateLimited, "").RetryAfter, 100*time.Second)
	}
}

func TestCancellingWorksWhileTheListenerIsBusy(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	first, hungUp := make(chan struct{}, 1), make(chan struct{})
	retried := make(chan struct{})
	first <- struct{}{}
	client := serve(t, func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-first:
			w.WriteHeader(http.StatusServiceUnavailable)
		default:
			close(retried)
			<-r.Context().Done()
			close(hungUp)
		}
	}).client(signwire.WithTimeout(time.Hour), signwire.WithOnEvent(func(context.Context, signwire.Event) {
		<-retried
		cancel()
		<-hungUp
	}))
	_, err := client.Get(ctx, "/")
	equal(t, "attempts", failure[*signwire.RequestError](t, err, signwire.ErrCancelled, "").Attempts, 2)
}

func TestCancellationCloseAndTheCollectorRaceCompletion(t *testing.T) {
	box := serve(t, echo)
	var workers sync.WaitGroup
	for range 8 {
		workers.Add(1)
		go func() {
			defer workers.Done()
			for round := range 60 {
				client := box.client(signwire.WithOnEvent(func(context.Context, signwire.Event) {}))
				ctx, cancel := context.WithCancel(t.Context())
				time.AfterFunc(time.Duration(round*round)*5*time.Microsecond, []func(){cancel, cancel, runtime.GC, func() { client.Close() }}[round%4])
				response, err := client.Put(ctx, "/", signwire.Body([]byte("body")))
				cancel()
				if err == nil && response.Text() != "body" || err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, signwire.ErrClosed) {
					t.Error(response, err)
				}
			}
		}()
	}
	workers.Wait()
}

func TestCloseLetsACallInFlightFinish(t *testing.T) {
	clients := make(chan *signwire.Client, 1)
	client := serve(t, func(http.ResponseWriter, *http.Request) { (<-clients).Close() }).client()
	clients <- client
	must(client.Post(t.Context(), "/"))
	_, err := client.Post(t.Context(), "/")
	failure[*signwire.RequestError](t, err, signwire.ErrClosed, "")
	equal(t, "closing again", client.Close(), nil)
}

func TestAClientThatItsListenerRefersToIsCollected(t *testing.T) {
	collected := make(chan struct{})
	func() {
		var client *signwire.Client
		client = serve(t, echo).client(signwire.WithOnEvent(func(context.Context, signwire.Event) { client.Close() }))
		runtime.AddCleanup(client, func(done chan struct{}) { close(done) }, collected)
	}()
	for {
		runtime.GC()
		select {
		case <-collected:
			return
		case <-time.After(10 * time.Millisecond):
		}
	}
}
