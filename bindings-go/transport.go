package signwire

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// maxRequestBytes is the library's limit. One byte more is read, so that it gives the refusal.
const maxRequestBytes = 64 << 20

// Transport returns an [http.RoundTripper] that signs each request and passes it to base, or to
// [http.DefaultTransport] if base is nil. It reads each body into memory, and neither retries nor paces: a
// [Client] does those. It refuses to follow a redirect to another origin, which would be given the credentials.
func (s *Signer) Transport(base http.RoundTripper) http.RoundTripper {
	return &transport{s, base}
}

type transport struct {
	signer *Signer
	base   http.RoundTripper
}

func (t *transport) RoundTrip(request *http.Request) (*http.Response, error) {
	signed, err := t.sign(request)
	if err != nil {
		return nil, err
	}
	response, err := t.next().RoundTrip(signed)
	if response != nil {
		// The signed copy holds credentials, and responses get logged.
		response.Request = request
	}
	return response, err
}

// CloseIdleConnections serves the method of that name on http.Client.
func (t *transport) CloseIdleConnections() {
	if base, ok := t.next().(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}

func (t *transport) next() http.RoundTripper {
	if t.base == nil {
		return http.DefaultTransport
	}
	return t.base
}

func (t *transport) sign(request *http.Request) (*http.Request, error) {
	var body []byte
	if request.Body != nil {
		defer request.Body.Close()
		var err error
		if body, err = io.ReadAll(io.LimitReader(request.Body, maxRequestBytes+1)); err != nil {
			return nil, configError(ErrInvalidArgument, err, "cannot read the request's body: %v", err)
		}
	}
	if from := request.Response; from != nil && (from.Request == nil || origin(from.Request.URL) != origin(request.URL)) {
		return nil, &RequestError{
			SignwireError: SignwireError{Code: ErrRedirect, Message: "a redirect to another origin is never signed"},
			Outcome:       OutcomeUnknown,
			Attempts:      1,
		}
	}
	public := *request.URL
	public.Host = cmp.Or(request.Host, public.Host)
	signed, err := t.signer.Sign(cmp.Or(request.Method, http.MethodGet), public.String(), request.Header, body)
	if err != nil {
		return nil, err
	}
	target, err := url.Parse(signed.URL)
	if err != nil {
		return nil, configError(ErrInvalidArgument, nil, "net/url cannot read the signed URL")
	}

	out := request.Clone(request.Context())
	out.Method, out.Header, out.Host, out.URL = signed.Method, signed.Header, target.Host, target
	out.URL.Host = request.URL.Host
	out.Body, out.GetBody, out.ContentLength, out.TransferEncoding = nil, nil, int64(len(signed.Body)), nil
	if len(signed.Body) > 0 {
		out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(signed.Body)), nil }
		out.Body, _ = out.GetBody()
	}
	// Under these spellings, net/http repeats a POST whose reply is lost, and the provider may ignore the key.
	for _, name := range []string{"Idempotency-Key", "X-Idempotency-Key"} {
		if values, found := out.Header[name]; found {
			delete(out.Header, name)
			out.Header[strings.ToLower(name)] = values
		}
	}
	return out, nil
}

func origin(u *url.URL) string {
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	return strings.ToLower(u.Scheme + "://" + u.Hostname() + ":" + port)
}
