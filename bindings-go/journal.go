package signwire

// #include "shim.h"
import "C"

import (
	"context"
	"runtime"
	"time"
	"unsafe"
)

// A JournalEntry is a call that may or may not have been done. Look it up at the provider, and resolve it.
type JournalEntry struct {
	IdempotencyKey string
	// Origin is the scheme, host and port that it was sent to.
	Origin string
	Method string
	// Path is without the query.
	Path string
	// SentAt is when it was first sent.
	SentAt time.Time
	// InFlight is whether an attempt may still be on its way. A cancelled or killed call looks so until its
	// timeout passes.
	InFlight bool
	// StatusCode is that of its last reply, or 0.
	StatusCode int
}

// DeriveKey returns an idempotency key in the provider's format that depends only on parts, such as "refund"
// and an order's id. No later release will give another for the same parts.
func (c *Client) DeriveKey(parts ...string) (string, error) {
	defer runtime.KeepAlive(c)
	var a arena
	defer a.free()
	var key *C.signwire_text
	texts, count := a.texts(parts)
	err := takeError(C.signwire_client_derive_key(c.native, texts, count, &key))
	return takeText(key), err
}

// Unresolved lists the calls of this API key, from any process on the same store, that may or may not have
// been done. The oldest is first.
func (c *Client) Unresolved(ctx context.Context) ([]JournalEntry, error) {
	defer runtime.KeepAlive(c)
	native, err := await(ctx, nil, func(_ *arena, control *C.signwire_control, out **C.signwire_journal_entries) *C.signwire_error {
		return C.signwire_client_unresolved(c.native, control, out)
	})
	if err != nil {
		return nil, err
	}
	defer C.signwire_journal_entries_free(native)
	var entries []JournalEntry
	for _, entry := range unsafe.Slice(native.items, native.count) {
		entries = append(entries, JournalEntry{
			IdempotencyKey: goString(entry.idempotency_key),
			Origin:         C.GoString(entry.origin),
			Method:         C.GoString(entry.method),
			Path:           C.GoString(entry.path),
			SentAt:         goTime(entry.sent_at_ms),
			InFlight:       bool(entry.in_flight),
			StatusCode:     max(int(entry.status), 0),
		})
	}
	return entries, nil
}

// Resolve settles an unresolved call with what the provider's records say. If it was not executed, its key
// may be sent again.
func (c *Client) Resolve(ctx context.Context, idempotencyKey string, executed bool) error {
	return c.ResolveOn(ctx, idempotencyKey, "", executed)
}

// ResolveOn is [Client.Resolve] given the entry's path, for a provider whose keys may be used once on each
// endpoint.
func (c *Client) ResolveOn(ctx context.Context, idempotencyKey, path string, executed bool) error {
	defer runtime.KeepAlive(c)
	return awaitDone(ctx, nil, func(a *arena, control *C.signwire_control) *C.signwire_error {
		return C.signwire_client_resolve(c.native, a.text(idempotencyKey), a.nonEmpty(path), C.bool(executed), control)
	})
}
