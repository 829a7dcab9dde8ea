package main

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"signwire"
)

const path = "/v1/escrows"

var payment = jsonOfSize(1 << 10)

func newClient(url string, options ...signwire.Option) *signwire.Client {
	return must(signwire.NewClient("clearhold", append(options, signwire.WithBaseURL(url), signwire.WithKeyID("key"),
		signwire.WithSecret(secret), signwire.WithoutRateLimit())...))
}

func poster() func() {
	client := newClient(os.Getenv("BENCH_URL"))
	return func() { must(client.Post(context.Background(), path, signwire.RawJSON(payment))) }
}

// inParallel shares count calls among some goroutines.
func inParallel(goroutines int, call func()) func(count int) {
	return func(count int) {
		var taken atomic.Int64
		var group sync.WaitGroup
		for range goroutines {
			group.Add(1)
			go func() {
				defer group.Done()
				for taken.Add(1) <= int64(count) {
					call()
				}
			}()
		}
		group.Wait()
	}
}

func requests() {
	client, url := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 32}}, os.Getenv("BENCH_URL")+path
	ours, theirs := poster(), func() { postByHand(client, url) }
	compare("Requests, Go, blocking", "net/http", 1, 15, 2000, inParallel(1, ours), inParallel(1, theirs))
	compare("Requests, Go, 32 at once", "net/http", 1, 15, 5000, inParallel(32, ours), inParallel(32, theirs))

	adapted := &http.Client{Transport: newClient(os.Getenv("BENCH_URL")).Transport(client.Transport)}
	through := func() { post(adapted, url, http.Header{"Content-Type": {"application/json"}}) }
	compare("Requests through net/http, blocking", "net/http", 0.85, 15, 2000, inParallel(1, through), inParallel(1, theirs))
	compare("Requests through net/http, 32 at once", "net/http", 0.85, 15, 5000, inParallel(32, through), inParallel(32, theirs))
}

func postByHand(client *http.Client, url string) {
	timestamp, nonce, digest := strconv.FormatInt(time.Now().Unix(), 10), rand.Text(), sha256.Sum256(payment)
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("POST\n" + path + "\n" + timestamp + "\n" + nonce + "\n" + hex.EncodeToString(digest[:])))
	post(client, url, http.Header{
		"Content-Type": {"application/json"}, "Idempotency-Key": {rand.Text()}, "X-Api-Key": {"key"},
		"X-Timestamp": {timestamp}, "X-Nonce": {nonce}, "X-Signature": {hex.EncodeToString(mac.Sum(nil))},
	})
}

func post(client *http.Client, url string, header http.Header) {
	request := must(http.NewRequest(http.MethodPost, url, bytes.NewReader(payment)))
	request.Header = header
	response := must(client.Do(request))
	defer response.Body.Close()
	if must(io.ReadAll(response.Body)); response.StatusCode != http.StatusOK {
		log.Fatal(response.Status)
	}
}

func memory() {
	post := inParallel(32, poster())
	post(100_000)
	reportMemory("Memory after 100,000 calls, Go")
	post(900_000)
	reportMemory("Memory after 1,000,000 calls, Go")
}

// waiting measures with calls in flight to a server, in a child process, that never answers.
func waiting(calls int) {
	server := exec.Command(os.Args[0], "silence", strconv.Itoa(calls))
	input, output := must(server.StdinPipe()), must(server.StdoutPipe())
	defer runtime.KeepAlive(input)
	must(0, server.Start())
	var line string
	must(fmt.Fscanln(output, &line))
	client := newClient("http://" + line)
	for range calls {
		go func() { must(client.Post(context.Background(), path, signwire.RawJSON(payment))) }()
	}
	must(fmt.Fscanln(output, &line))
	reportMemory(fmt.Sprintf("Memory with %d,000 calls in flight, Go", calls/1000))
}

// silence prints its address, then a line once all the calls have come, and holds them until its input closes.
func silence(calls int) {
	server := must(net.Listen("tcp", "127.0.0.1:0"))
	fmt.Println(server.Addr())
	connections := make([]net.Conn, calls)
	for i := range connections {
		connections[i] = must(server.Accept())
		must(connections[i].Read(make([]byte, 1)))
	}
	fmt.Println("full")
	must(io.ReadAll(os.Stdin))
	runtime.KeepAlive(connections)
}

func reportMemory(work string) {
	debug.FreeOSMemory()
	pages := must(strconv.Atoi(strings.Fields(string(must(os.ReadFile("/proc/self/statm"))))[1]))
	report(map[string]any{"work": work, "ours": round(float64(pages*os.Getpagesize()) / (1 << 20)), "unit": "MiB"})
}
