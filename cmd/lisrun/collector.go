package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector lets garbage grow to about 32 MB, or a tenth of the heap, unless GOGC is set. Go's own rule doubles
// the heap: too little for a model in Lua, and far too much for draws and basis vectors, which are cheap to scan.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	live, scanned := max(heap[0].Value.Uint64(), 4<<20), heap[1].Value.Uint64()
	debug.SetGCPercent(int(100 * max(32<<20, live/10, min(scanned, live)) / live))
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector() }, struct{}{}) // again after the next collection
}
