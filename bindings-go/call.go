package signwire

// #include "shim.h"
import "C"

import (
	"context"
	"runtime/cgo"
	"sync"
	"unsafe"
)

// A call is where the library's threads leave news for the goroutine that waits.
type call struct {
	wake chan struct{}

	mu sync.Mutex
	news
}

type news struct {
	events  []Event
	done    bool
	failure *C.signwire_error
}

// await starts work on the library's threads and parks the goroutine, which holds no thread meanwhile.
// When ctx ends it cancels the work but still waits, so the outcome is known and nothing is freed early.
// The arena is freed as soon as start returns.
func await[T any](
	ctx context.Context,
	listener *listener,
	start func(a *arena, control *C.signwire_control, out **T) *C.signwire_error,
) (*T, error) {
	waiting := &call{wake: make(chan struct{}, 1)}
	handle := cgo.NewHandle(waiting)
	native := C.go_call_new(C.uintptr_t(handle))
	if ctx.Err() != nil {
		C.signwire_cancel_token_cancel(native.token)
	}
	if listener != nil && listener.adopts {
		listener.join(waiting)
		defer func() {
			listener.leave(waiting)
			for _, event := range waiting.take().events {
				listener.hear(ctx, event)
			}
		}()
	}
	var a arena
	failure := start(&a, &native.control, (**T)(unsafe.Pointer(&native.out)))
	a.free()
	if failure == nil {
		failure = waiting.wait(ctx, listener, native.token)
	}
	// Not deferred: if the listener ends this goroutine, the library still writes to these.
	out := (*T)(native.out)
	C.go_call_free(native)
	handle.Delete()
	return out, takeErrorIn(ctx, failure)
}

// awaitDone is await for work with no result.
func awaitDone(ctx context.Context, listener *listener, start func(*arena, *C.signwire_control) *C.signwire_error) error {
	_, err := await(ctx, listener, func(a *arena, control *C.signwire_control, _ **struct{}) *C.signwire_error {
		return start(a, control)
	})
	return err
}

func (c *call) wait(ctx context.Context, listener *listener, token *C.signwire_cancel_token) *C.signwire_error {
	ended := ctx.Done()
	for {
		select {
		case <-ended:
			C.signwire_cancel_token_cancel(token)
			ended = nil
		case <-c.wake:
			news := c.take()
			if len(news.events) > 0 {
				listener.hearAll(ctx, news.events, token)
			}
			if news.done {
				return news.failure
			}
		}
	}
}

func (c *call) take() (taken news) {
	c.mu.Lock()
	defer c.mu.Unlock()
	taken, c.news = c.news, news{}
	return taken
}

func (c *call) postEvent(event Event) {
	c.post(func() { c.events = append(c.events, event) })
}

func (c *call) post(change func()) {
	c.mu.Lock()
	change()
	c.mu.Unlock()
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

//export signwireGoDone
func signwireGoDone(handle C.uintptr_t, failure *C.signwire_error) {
	c := cgo.Handle(handle).Value().(*call)
	c.post(func() { c.done, c.failure = true, failure })
}
