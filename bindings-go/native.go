package signwire

/*
#cgo pkg-config: signwire-static
#cgo CFLAGS: -Wall
#include "shim.h"
*/
import "C"

import (
	"maps"
	"math"
	"net/http"
	"slices"
	"time"
	"unsafe"
)

// Version returns the version of the library that is linked in.
func Version() string {
	return C.GoString(C.signwire_version())
}

// An arena holds copies of arguments in C's memory, so that C is given no Go pointer.
type arena struct {
	// The block that is being filled, and the earlier ones.
	block []byte
	full  [][]byte
}

const blockSize = 4096

// spareBlocks saves most calls two crossings into C, for malloc and free.
var spareBlocks = make(chan []byte, 16)

func newBlock(size int) []byte {
	if size <= blockSize {
		select {
		case block := <-spareBlocks:
			return block
		default:
		}
	}
	capacity := max(size, blockSize)
	return unsafe.Slice((*byte)(C.malloc(C.size_t(capacity))), capacity)[:0]
}

// freeBlock wipes the copies, among which may be secrets.
func freeBlock(block []byte) {
	clear(block)
	if cap(block) == blockSize {
		select {
		case spareBlocks <- block[:0]:
			return
		default:
		}
	}
	C.free(unsafe.Pointer(unsafe.SliceData(block)))
}

func (a *arena) allocate(size int) unsafe.Pointer {
	const alignment = 8
	// Never zero bytes, whose address could be the end of the block.
	size = (size/alignment + 1) * alignment
	if cap(a.block)-len(a.block) < size {
		if a.block != nil {
			a.full = append(a.full, a.block)
		}
		a.block = newBlock(size)
	}
	start := len(a.block)
	a.block = a.block[:start+size]
	return unsafe.Pointer(&a.block[start])
}

func (a *arena) free() {
	for _, block := range a.full {
		freeBlock(block)
	}
	if a.block != nil {
		freeBlock(a.block)
	}
	*a = arena{}
}

func (a *arena) text(text string) C.signwire_bytes {
	memory := a.allocate(len(text))
	copy(unsafe.Slice((*byte)(memory), len(text)), text)
	return C.signwire_bytes{ptr: (*C.char)(memory), len: C.size_t(len(text))}
}

func (a *arena) bytes(data []byte) C.signwire_bytes {
	return a.text(unsafe.String(unsafe.SliceData(data), len(data)))
}

// nonEmpty gives absent bytes for the empty string.
func (a *arena) nonEmpty(text string) C.signwire_bytes {
	if text == "" {
		return C.signwire_bytes{}
	}
	return a.text(text)
}

func (a *arena) texts(texts []string) (*C.signwire_bytes, C.size_t) {
	return list(a, texts, a.text)
}

func (a *arena) pairs(pairs []pair) (*C.signwire_pair, C.size_t) {
	return list(a, pairs, func(p pair) C.signwire_pair {
		return C.signwire_pair{name: a.text(p.name), value: a.text(p.value)}
	})
}

func list[From, To any](a *arena, items []From, convert func(From) To) (*To, C.size_t) {
	var one To
	size := len(items) * int(unsafe.Sizeof(one))
	memory := a.allocate(size)
	// Go's write barrier reads the pointers that it overwrites.
	clear(unsafe.Slice((*byte)(memory), size))
	converted := unsafe.Slice((*To)(memory), len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return (*To)(memory), C.size_t(len(items))
}

type pair struct{ name, value string }

// appendPairs adds the entries of an http.Header or url.Values, in the order of their names.
func appendPairs(pairs []pair, values map[string][]string) []pair {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		for _, value := range values[name] {
			pairs = append(pairs, pair{name, value})
		}
	}
	return pairs
}

func pointerTo(data []byte) *C.char {
	return (*C.char)(unsafe.Pointer(unsafe.SliceData(data)))
}

func view(data C.signwire_bytes) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(data.ptr)), data.len)
}

func goString(data C.signwire_bytes) string {
	return string(view(data))
}

func goBytes(data C.signwire_bytes) []byte {
	return append([]byte{}, view(data)...)
}

// takeText frees the text, and gives "" for nil.
func takeText(text *C.signwire_text) string {
	if text == nil {
		return ""
	}
	defer C.signwire_text_free(text)
	return goString(text.text)
}

// goHeader cuts all the names and values from one string, and their lists from one slice.
func goHeader(pairs *C.signwire_pair, count C.size_t) http.Header {
	text := make([]byte, 0, 512)
	for _, p := range unsafe.Slice(pairs, count) {
		text = append(appendCanonical(text, view(p.name)), view(p.value)...)
	}
	header, values, rest := make(http.Header, count), make([]string, count), string(text)
	for i, p := range unsafe.Slice(pairs, count) {
		name := rest[:p.name.len]
		values[i], rest = rest[p.name.len:][:p.value.len], rest[p.name.len+p.value.len:]
		if earlier := header[name]; earlier != nil {
			header[name] = append(earlier, values[i])
		} else {
			header[name] = values[i : i+1 : i+1]
		}
	}
	return header
}

// appendCanonical spells one of the library's header names, which are valid and in lower case, as net/http does.
func appendCanonical(text, name []byte) []byte {
	startsWord := true
	for _, c := range name {
		if startsWord && 'a' <= c && c <= 'z' {
			c -= 'a' - 'A'
		}
		text, startsWord = append(text, c), c == '-'
	}
	return text
}

// millis rounds away from zero, so that a short span never reads as none.
func millis(span time.Duration) C.int64_t {
	whole := C.int64_t(span / time.Millisecond)
	switch rest := span % time.Millisecond; {
	case rest > 0:
		return whole + 1
	case rest < 0:
		return whole - 1
	}
	return whole
}

// goDuration gives zero for an absent span.
func goDuration(ms C.int64_t) time.Duration {
	return time.Duration(min(max(ms, 0), math.MaxInt64/C.int64_t(time.Millisecond))) * time.Millisecond
}

// goTime gives the zero time for an absent instant.
func goTime(ms C.int64_t) time.Time {
	if ms < 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(ms))
}
