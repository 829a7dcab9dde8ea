// Command bench measures the package beside the standard library, and prints one JSON object a line.
package main

import (
	"encoding/json"
	"log"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

const secret = "whsec_bench_0123456789abcdef0123456789"

func main() {
	switch os.Args[1] {
	case "verify":
		verify()
	case "requests":
		requests()
	case "idle":
		idle()
	case "memory":
		memory()
	case "silence":
		silence(must(strconv.Atoi(os.Args[2])))
	case "waiting":
		waiting(must(strconv.Atoi(os.Args[2])))
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func jsonOfSize(size int) []byte {
	const start = `{"id":"evt_1","data":"`
	return []byte(start + strings.Repeat("x", size-len(start)-2) + `"}`)
}

// compare times both sides in interleaved rounds, each of which does the work count times.
func compare(work, peer string, target any, rounds, count int, ours, theirs func(count int)) {
	var times [2][]float64
	for round := range 2 * (rounds + 1) {
		// Each goes first in every other round.
		side := (round + round/2) % 2
		began := time.Now()
		[]func(int){ours, theirs}[side](count)
		times[side] = append(times[side], time.Since(began).Seconds()*1e6/float64(count))
	}
	median := func(all []float64) float64 { return slices.Sorted(slices.Values(all[1:]))[rounds/2] }
	our, their := median(times[0]), median(times[1])
	report(map[string]any{
		"work": work, "peer": peer, "ours": round(our), "theirs": round(their), "unit": "us",
		"ratio": round(their / our), "target": target,
	})
}

func round(value float64) float64 { return math.Round(value*100) / 100 }

func report(line map[string]any) {
	must(0, json.NewEncoder(os.Stdout).Encode(line))
}
