// Package signwire signs requests to HMAC-signed APIs, retries them without doing the work twice, stays
// inside their rate limits, and verifies their webhooks.
//
//   - [Client] makes calls. [Signer] only signs, for those who keep their own HTTP client.
//   - [Verifier] checks webhooks, and [Inbox] handles each of them once.
//   - [Sender] delivers webhooks of your own.
//   - A [Profile] describes a provider.
//
// Make each of these once and share it: all are safe for concurrent use.
//
// The package links signwire's C library statically, and finds it with pkg-config as signwire-static.
package signwire
