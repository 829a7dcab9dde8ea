package signwire

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"net/http"
	"strings"
)

// Middleware returns middleware that passes on only genuine deliveries. The next handler can read the body
// as usual, and finds the delivery with [WebhookFromContext]. A refusal is logged and answered with 401, or
// with 413 for a body that is too large.
//
// The method, path and query are the request's, and so is the address if [WithAllowedIPs] was given. Where
// the scheme signs the host, or a proxy changes the path, pass the public [URL]; if that has no query, the
// request's is added. Host and X-Forwarded-Host are never believed.
func (v *Verifier) Middleware(options ...VerifyOption) func(http.Handler) http.Handler {
	return v.middleware(options, func(w http.ResponseWriter, r *http.Request, next http.Handler, body []byte, given VerifyOption) {
		hook, err := v.Verify(body, r.Header, given)
		if err != nil {
			refuse(w, r, statusOf(err), err)
			return
		}
		next.ServeHTTP(w, withWebhook(r, hook))
	})
}

// WebhookFromContext returns the delivery that middleware verified.
func WebhookFromContext(ctx context.Context) (Webhook, bool) {
	hook, ok := ctx.Value(webhookKey{}).(Webhook)
	return hook, ok
}

type webhookKey struct{}

// middleware reads each request's body and options for serve.
func (v *Verifier) middleware(
	options []VerifyOption,
	serve func(w http.ResponseWriter, r *http.Request, next http.Handler, body []byte, given VerifyOption),
) func(http.Handler) http.Handler {
	fixed, needsAddress := merge(options), v.NeedsRemoteIP()
	// One byte past the limit is enough for the verifier to refuse.
	limit := min(int64(v.MaxBodyBytes()), math.MaxInt64-1) + 1
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var body []byte
			if r.Body != nil {
				var err error
				if body, err = io.ReadAll(io.LimitReader(r.Body, limit)); err != nil {
					refuse(w, r, statusOf(err), err)
					return
				}
			}
			if len(body) == 0 && r.ContentLength > 0 {
				err := configError(ErrInvalidArgument, nil, "the body was already read; put this middleware before whatever parses it")
				refuse(w, r, statusOf(err), err)
				return
			}
			own := VerifyOption{url: target(r), method: r.Method}
			if needsAddress {
				own.remoteIP = r.RemoteAddr
			}
			given := merge([]VerifyOption{own, fixed})
			if r.URL.RawQuery != "" && !strings.Contains(given.url, "?") {
				given.url += "?" + r.URL.RawQuery
			}
			serve(w, r, next, body, given)
		})
	}
}

// target gives the path and query as they arrived, before any router stripped a prefix.
func target(r *http.Request) string {
	if strings.HasPrefix(r.RequestURI, "/") {
		return r.RequestURI
	}
	return r.URL.RequestURI()
}

func withWebhook(r *http.Request, hook Webhook) *http.Request {
	r = r.WithContext(context.WithValue(r.Context(), webhookKey{}, hook))
	r.Body = io.NopCloser(bytes.NewReader(hook.Body))
	return r
}

func statusOf(err error) int {
	switch {
	case errors.Is(err, ErrBodyTooLarge), errors.As(err, new(*http.MaxBytesError)):
		return http.StatusRequestEntityTooLarge
	case errors.As(err, new(*VerificationError)):
		return http.StatusUnauthorized
	case errors.As(err, new(*StoreError)):
		return http.StatusServiceUnavailable
	case errors.As(err, new(*SignwireError)):
		return http.StatusInternalServerError
	}
	return http.StatusBadRequest
}

// refuse keeps the reason for the log: it would help a forger.
func refuse(w http.ResponseWriter, r *http.Request, status int, err error) {
	level := slog.LevelWarn
	if status >= http.StatusInternalServerError {
		level = slog.LevelError
	}
	logLine(r.Context(), level, "a webhook was not handled", "status", status, "error", err.Error())
	http.Error(w, http.StatusText(status), status)
}
