package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"os"
	"strings"
	"time"

	"signwire"
)

// idle times one call on each client after 30 s of idleness. The peer keeps its default pool.
func idle() {
	urls, caFile := strings.Fields(os.Getenv("BENCH_FAR_URLS")), os.Getenv("BENCH_CA_FILE")
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(must(os.ReadFile(caFile)))
	var ours, theirs []func()
	for i, url := range urls {
		client := newClient(url, signwire.WithCAFile(caFile))
		ours = append(ours, func() { must(client.Post(context.Background(), path, signwire.RawJSON(payment))) })
		transport := http.DefaultTransport.(*http.Transport).Clone()
		transport.TLSClientConfig = &tls.Config{RootCAs: roots}
		theirs = append(theirs, func() { postByHand(&http.Client{Transport: transport}, url+path) })
		ours[i]()
		theirs[i]()
	}
	time.Sleep(30 * time.Second)
	compare("A call after 30 s idle, Go", "net/http", nil, len(urls)-1, 1, inTurn(ours), inTurn(theirs))
}

// inTurn makes the next of the calls each time.
func inTurn(calls []func()) func(int) {
	return func(int) {
		calls[0]()
		calls = calls[1:]
	}
}
