package signwire_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"signwire"
)

func newSender(options ...signwire.Option) *signwire.Sender {
	return must(signwire.NewSender("stripe", append(options, signwire.WithSecret(testSecret), signwire.WithAllowLoopback(true))...))
}

func TestARunningSenderDeliversToAnInboxUntilItIsClosed(t *testing.T) {
	receiver := serve(t, must(signwire.NewInbox(newVerifier("stripe"))).Middleware()(showWebhook).ServeHTTP)
	events, ended := make(chan signwire.Event, 1), make(chan error)
	sender := newSender(signwire.WithOnEvent(func(_ context.Context, event signwire.Event) { events <- event }))
	go func() { ended <- sender.Run(t.Context()) }()
	id := must(sender.Enqueue(t.Context(), receiver.URL+"/?token="+testSecret, event))
	heard := <-events
	equal(t, "event", []any{heard.Kind, heard.DeliveryID, heard.StatusCode}, []any{signwire.EventDelivered, id, 200})

	delivery := must(sender.Delivery(t.Context(), id))
	attempt := delivery.Attempts[0]
	equal(t, "delivery", []any{delivery.URL, delivery.NextAttemptAt.IsZero(), attempt.Error}, []any{receiver.URL + "/?token=" + testSecret, true, ""})
	equal(t, "times", time.Since(delivery.CreatedAt).Abs() < time.Hour && !attempt.At.Before(delivery.CreatedAt), true)
	equal(t, "printed", strings.Contains(fmt.Sprintf("%+v %#v %+v", delivery, delivery, heard), testSecret), false)
	sender.Close()
	equal(t, "Run's error", <-ended, nil)
}

func TestDrainingStopsWithItsContextAndLosesNothing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	sender := newSender(signwire.WithOnEvent(func(context.Context, signwire.Event) { cancel() }))
	receiver := serve(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) })
	id := must(sender.Enqueue(ctx, receiver.URL, event))
	equal(t, "Drain's error", errors.Is(sender.Drain(ctx), context.Canceled), true)
	delivery := must(sender.Delivery(t.Context(), id))
	equal(t, "delivery", []any{delivery.State, delivery.NextAttemptAt.IsZero(), delivery.Attempts[0].Error == ""}, []any{signwire.StatePending, false, false})

	_, err := sender.Enqueue(ctx, receiver.URL, event)
	failure[*signwire.StoreError](t, err, signwire.ErrCancelled, "")
	equal(t, "deliveries", len(must(sender.Deliveries(t.Context(), signwire.DeliveryQuery{})).Items), 1)
}

func TestBadQueriesAreRefused(t *testing.T) {
	for part, query := range map[string]signwire.DeliveryQuery{"limit": {Limit: -1}, "cursor": {Cursor: "x"}, "pending": {State: "lost"}} {
		_, err := newSender().Deliveries(t.Context(), query)
		failure[*signwire.ConfigError](t, err, signwire.ErrInvalidArgument, part)
	}
}
