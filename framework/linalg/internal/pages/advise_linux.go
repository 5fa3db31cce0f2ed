package pages

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

func adviseHuge(data []float64) {
	const hugeBytes = 8 * hugeFloats
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&data[0])), 8*len(data))
	aligned := bytes[-uintptr(unsafe.Pointer(&data[0]))%hugeBytes:]
	_ = unix.Madvise(aligned[:len(aligned)/hugeBytes*hugeBytes], unix.MADV_HUGEPAGE) // without them it is only slower
}
