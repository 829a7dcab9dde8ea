package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"signwire"
)

func verify() {
	verifier := must(signwire.NewVerifier("stripe", signwire.WithSecret(secret)))
	sender := must(signwire.NewSender("stripe", signwire.WithSecret(secret)))
	key := []byte(secret)
	prepare := func(size int) ([]byte, http.Header, func(int)) {
		body := jsonOfSize(size)
		header := must(sender.Sign("https://shop.example/hooks", body))
		for name, value := range map[string]string{
			"Accept": "*/*; q=0.5, application/xml", "Accept-Encoding": "gzip", "Cache-Control": "no-cache",
			"Connection": "keep-alive", "Content-Length": strconv.Itoa(size), "User-Agent": "Stripe/1.0",
			"X-Forwarded-For": "203.0.113.9", "X-Forwarded-Proto": "https", "X-Request-Id": "8f14e45fceea167a",
		} {
			header.Set(name, value)
		}
		return body, header, func(count int) {
			for range count {
				must(verifier.Verify(body, header))
			}
		}
	}

	body, header, ours := prepare(1 << 10)
	compare("Verify 1 KiB, Go", "crypto/hmac by hand", 1, 201, 2000, ours, func(count int) {
		for range count {
			must(0, verifyByHand(key, body, header))
		}
	})
	body, _, ours = prepare(1 << 20)
	mac := hmac.New(sha256.New, key)
	compare("Verify 1 MiB, Go", "bare crypto/hmac", 0.91, 201, 4, ours, func(count int) {
		for range count {
			mac.Reset()
			mac.Write(body)
			mac.Sum(nil)
		}
	})
}

func verifyByHand(key, body []byte, header http.Header) error {
	var timestamp, signature string
	for item := range strings.SplitSeq(header.Get("Stripe-Signature"), ",") {
		switch name, value, _ := strings.Cut(item, "="); name {
		case "t":
			timestamp = value
		case "v1":
			signature = value
		}
	}
	seconds, err := strconv.ParseInt(timestamp, 10, 64)
	if err != nil || time.Since(time.Unix(seconds, 0)).Abs() > 5*time.Minute {
		return errors.New("bad timestamp")
	}
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(timestamp + "."))
	mac.Write(body)
	if given, err := hex.DecodeString(signature); err != nil || !hmac.Equal(given, mac.Sum(nil)) {
		return errors.New("bad signature")
	}
	return nil
}
