package signwire

// #include "shim.h"
import "C"

import (
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"strings"
)

// A Signer signs requests and sends nothing.
type Signer struct {
	native *C.signwire_signer
}

// A SignedRequest is ready to send. Send exactly this URL, these headers and this body. Printing or logging
// it leaves out the query, the headers and the body, which may hold credentials.
type SignedRequest struct {
	Method string
	URL    string
	// Header holds the caller's headers and the scheme's.
	Header http.Header
	Body   []byte
}

// A SignOption fixes a value that [Signer.Sign] would choose.
type SignOption struct{ timestamp, nonce *string }

// Timestamp fixes the timestamp, as the text that is sent.
func Timestamp(text string) SignOption { return SignOption{timestamp: &text} }

// Nonce fixes the nonce, as the text that is sent.
func Nonce(text string) SignOption { return SignOption{nonce: &text} }

// NewSigner makes a signer, which needs a secret.
func NewSigner[P ProfileSource](profile P, options ...Option) (*Signer, error) {
	var native *C.signwire_signer
	err := construct(withProfile(profile), options, func(s *settings) *C.signwire_error {
		return C.signwire_signer_new(s.native, &native)
	})
	if err != nil {
		return nil, err
	}
	signer := &Signer{native}
	runtime.AddCleanup(signer, func(native *C.signwire_signer) { C.signwire_signer_free(native) }, native)
	return signer, nil
}

// Sign signs a request to an absolute URL. A signature is good for one attempt: sign again to retry.
func (s *Signer) Sign(method, url string, header http.Header, body []byte, options ...SignOption) (*SignedRequest, error) {
	defer runtime.KeepAlive(s)
	var a arena
	defer a.free()
	unsigned := C.signwire_unsigned_request{
		size:   C.sizeof_signwire_unsigned_request,
		method: a.text(method),
		url:    a.text(url),
		body:   a.bytes(body),
	}
	unsigned.headers, unsigned.header_count = a.pairs(appendPairs(nil, header))
	for _, option := range options {
		if option.timestamp != nil {
			unsigned.timestamp = a.text(*option.timestamp)
		}
		if option.nonce != nil {
			unsigned.nonce = a.text(*option.nonce)
		}
	}
	var signed *C.signwire_signed_request
	if err := takeError(C.signwire_signer_sign(s.native, &unsigned, &signed)); err != nil {
		return nil, err
	}
	defer C.signwire_signed_request_free(signed)
	return &SignedRequest{
		Method: C.GoString(signed.method),
		URL:    C.GoString(signed.url),
		Header: goHeader(signed.headers, signed.header_count),
		Body:   goBytes(signed.body),
	}, nil
}

// Profile returns the profile that the signer signs for.
func (s *Signer) Profile() *Profile {
	return profileOf(s, func(out **C.signwire_profile) *C.signwire_error {
		return C.signwire_signer_profile(s.native, out)
	})
}

// Format implements [fmt.Formatter].
func (r SignedRequest) Format(f fmt.State, _ rune) {
	url, _, _ := strings.Cut(r.URL, "?")
	fmt.Fprintf(f, "SignedRequest(%s %s, %d bytes)", r.Method, url, len(r.Body))
}

// LogValue implements [slog.LogValuer].
func (r SignedRequest) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprint(r))
}
