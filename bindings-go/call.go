package signwire

// #include "shim.h"
import "C"

import (
	"context"
	"runtime/cgo"
	"sync"
	"sync/atomic"
	"unsafe"
)

// A call is where the library's threads leave events and the result for the goroutine that waits.
type call struct {
	wake    chan struct{}
	listens bool

	mu sync.Mutex
	completions
}

type completions struct {
	events  []Event
	summary *CallSummary
	done    bool
	err     *C.signwire_error
}

// calling counts the goroutines in [blockOrAwait].
var calling atomic.Int32

// blockOrAwait lets a lone goroutine make its call on its own thread, which spares it two thread switches. Among
// others, that would keep a processor from them, so it waits as in [await]. So does one with a listener, which must
// hear events as they come.
func blockOrAwait[T any](
	ctx context.Context,
	listener *listener,
	start func(a *arena, control *C.signwire_control, out **T) *C.signwire_error,
) (*T, error) {
	alone := calling.Add(1) == 1
	defer calling.Add(-1)
	if listener != nil || ctx.Err() != nil || !alone {
		return await(ctx, listener, start)
	}
	native := C.go_call_new(0)
	defer C.go_call_free(native)
	native.control.on_done = nil
	if ctx.Done() != nil {
		defer cancelOnEnd(ctx, native.token)()
	}
	var a arena
	defer a.free()
	err := start(&a, &native.control, (**T)(unsafe.Pointer(&native.out)))
	return (*T)(native.out), takeErrorIn(ctx, err)
}

// cancelOnEnd cancels the token if ctx ends before stop is called. After stop, the token may be freed.
func cancelOnEnd(ctx context.Context, token *C.signwire_cancel_token) (stop func()) {
	cancelled := make(chan struct{})
	prevent := context.AfterFunc(ctx, func() {
		C.signwire_cancel_token_cancel(token)
		close(cancelled)
	})
	return func() {
		if !prevent() {
			<-cancelled
		}
	}
}

// await starts work on the library's threads and parks the goroutine, which holds no thread meanwhile.
// When ctx ends it cancels the work but still waits, so the outcome is known and nothing is freed early.
// The arena is freed as soon as start returns.
func await[T any](
	ctx context.Context,
	listener *listener,
	start func(a *arena, control *C.signwire_control, out **T) *C.signwire_error,
) (*T, error) {
	waiting := &call{wake: make(chan struct{}, 1), listens: listener != nil}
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
	err := start(&a, &native.control, (**T)(unsafe.Pointer(&native.out)))
	a.free()
	if err == nil {
		err = waiting.wait(ctx, listener, native.token)
	}
	// Not deferred: if the listener ends this goroutine, the library still writes to these.
	out := (*T)(native.out)
	C.go_call_free(native)
	handle.Delete()
	return out, takeErrorIn(ctx, err)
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
			taken := c.take()
			if len(taken.events) > 0 {
				listener.hearAll(ctx, taken.events, token)
			}
			if taken.summary != nil {
				listener.summary = taken.summary
			}
			if taken.done {
				return taken.err
			}
		}
	}
}

func (c *call) take() (taken completions) {
	c.mu.Lock()
	defer c.mu.Unlock()
	taken, c.completions = c.completions, completions{}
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
func signwireGoDone(handle C.uintptr_t, err *C.signwire_error) {
	c := cgo.Handle(handle).Value().(*call)
	c.post(func() { c.done, c.err = true, err })
}
