package signwire

// #include "shim.h"
import "C"

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"
)

// A RequestOption describes one call of a [Client]. Give at most one of [JSON], [RawJSON], [Body], and a form
// with or without files. If you repeat one of the first three, the last one counts.
type RequestOption struct{ apply func(*request) }

// Query adds to the query, after any that the path has. The names of one url.Values go in alphabetical
// order; repeat the option for another order.
func Query(values url.Values) RequestOption {
	return RequestOption{func(r *request) { r.query = appendPairs(r.query, values) }}
}

// Header adds headers. Each takes the place of a client header of the same name.
func Header(header http.Header) RequestOption {
	return RequestOption{func(r *request) { r.header = appendPairs(r.header, header) }}
}

// JSON sends value as compact JSON, serialised once by encoding/json. NaN and infinity are refused.
func JSON(value any) RequestOption {
	return RequestOption{func(r *request) {
		data, err := encodeJSON(value)
		if err != nil {
			r.invalid = fmt.Errorf("the body cannot be written as JSON: %w", err)
		}
		r.json = &data
	}}
}

// RawJSON sends JSON that is already serialised, byte for byte.
func RawJSON(json []byte) RequestOption {
	return RequestOption{func(r *request) { r.json = &json }}
}

// Form sends a URL-encoded form, in the same order as [Query]. Repeat the option to add fields.
func Form(values url.Values) RequestOption {
	return RequestOption{func(r *request) { r.form, r.hasForm = appendPairs(r.form, values), true }}
}

// Body sends these bytes, with no content type of their own.
func Body(body []byte) RequestOption {
	return RequestOption{func(r *request) { r.body = &body }}
}

// IdempotencyKey sets the key for every attempt of the call. Without it, a route that honours keys gets a
// random one. An empty key is refused.
func IdempotencyKey(key string) RequestOption {
	return RequestOption{func(r *request) { r.key = &key }}
}

// Timeout limits each attempt, in place of the client's limit.
func Timeout(limit time.Duration) RequestOption {
	return RequestOption{func(r *request) { r.timeout = r.positive(limit) }}
}

// Deadline limits the whole call, waits included, in place of the client's limit. The context's deadline
// holds too.
func Deadline(limit time.Duration) RequestOption {
	return RequestOption{func(r *request) { r.deadline = r.positive(limit) }}
}

// Cost makes each attempt count as this many requests against the rate limit, in place of the profile's weight
// or of 1.
func Cost(cost int) RequestOption {
	return RequestOption{func(r *request) { r.cost = &cost }}
}

type request struct {
	query, header, form     []pair
	nestedQuery, nestedForm []byte
	files                   []file
	hasForm                 bool
	json, body              *[]byte
	key                     *string
	timeout, deadline       time.Duration
	cost                    *int
	invalid                 error
}

// positive refuses zero here, because the library would read it as no limit.
func (r *request) positive(limit time.Duration) time.Duration {
	if limit <= 0 {
		r.invalid = errors.New("timeout and deadline must be longer than zero")
	}
	return limit
}

// endWith brings the deadline forward to the context's.
func (r *request) endWith(ctx context.Context) {
	if end, ok := ctx.Deadline(); ok {
		if left := time.Until(end); r.deadline == 0 || left < r.deadline {
			r.deadline = max(left, time.Nanosecond)
		}
	}
}

func (r *request) refusal() *RequestError {
	message := r.invalid.Error() + ". Nothing was sent."
	err := &RequestError{SignwireError: SignwireError{ErrInvalidRequest, message, r.invalid}, Outcome: OutcomeNotSent}
	if r.key != nil {
		err.IdempotencyKey = *r.key
	}
	return err
}

// refusalIn blames ctx if its end is what stopped a file being read.
func (r *request) refusalIn(ctx context.Context) error {
	err := r.refusal()
	if errors.Is(r.invalid, ctx.Err()) {
		err.SignwireError = endedBy(ctx, err.Message)
	}
	return err
}

func (r *request) native(a *arena, method, path string) *C.signwire_request {
	native := &C.signwire_request{
		size:        C.sizeof_signwire_request,
		method:      a.text(method),
		path:        a.text(path),
		timeout_ms:  millis(r.timeout),
		deadline_ms: millis(r.deadline),
	}
	native.query, native.query_count = a.pairs(r.query)
	native.headers, native.header_count = a.pairs(r.header)
	if r.hasForm {
		native.form, native.form_count = a.pairs(r.form)
	}
	if r.nestedQuery != nil {
		native.query_json = a.bytes(r.nestedQuery)
	}
	if r.nestedForm != nil {
		native.form_json = a.bytes(r.nestedForm)
	}
	if r.files != nil {
		native.files, native.file_count = a.files(r.files)
	}
	if r.json != nil {
		native.json = a.bytes(*r.json)
	}
	if r.body != nil {
		native.body = a.bytes(*r.body)
	}
	if r.key != nil {
		native.idempotency_key = a.text(*r.key)
	}
	return native
}
