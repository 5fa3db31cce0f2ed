package wire

import (
	"errors"
	"io"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// The descriptors on which a plugin inherits the direct channel.
const (
	requestsFD = 3
	repliesFD  = 4
)

// patience is how long a read or write may block without telling the Go scheduler; see [Direct.Read].
const patience = 2 * time.Millisecond

// Direct is one end of the direct channel: two nameless Unix sockets, one for each direction. With a single socket
// the kernel would wake a waiting reader, for nothing, whenever its own message is taken.
type Direct struct {
	in, out int
	slow    bool // the latest wait outlasted our patience
}

// NewDirect returns the host's end of a channel, and the files that the plugin inherits.
func NewDirect() (*Direct, []*os.File, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	requests, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, err
	}
	replies, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, errors.Join(err, unix.Close(requests[0]), unix.Close(requests[1]))
	}
	for _, fd := range append(requests[:], replies[:]...) {
		unix.CloseOnExec(fd)
		// Best effort: the default on macOS, 8 KiB, would cut a vector into many writes.
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, 1<<20)
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 1<<20)
	}
	d := &Direct{in: replies[0], out: requests[0]}
	files := []*os.File{os.NewFile(uintptr(requests[1]), "requests"), os.NewFile(uintptr(replies[1]), "replies")}
	if err := d.limitWaits(); err != nil {
		return nil, nil, errors.Join(err, d.Close(), files[0].Close(), files[1].Close())
	}
	return d, files, nil
}

// InheritDirect returns the plugin's end, or nil if a wrapper lost the descriptors on the way.
func InheritDirect() *Direct {
	d := &Direct{in: requestsFD, out: repliesFD}
	if d.limitWaits() != nil {
		return nil
	}
	unix.CloseOnExec(d.in)
	unix.CloseOnExec(d.out)
	return d
}

// limitWaits also makes signals interrupt a wait, so that the garbage collector is never held up by one.
func (d *Direct) limitWaits() error {
	limit := unix.NsecToTimeval(int64(patience))
	return errors.Join(
		unix.SetsockoptTimeval(d.in, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &limit),
		unix.SetsockoptTimeval(d.out, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &limit),
	)
}

// Read first blocks behind the scheduler's back. An ordinary system call would have the scheduler hand this
// thread's processor to another thread, which spins looking for work on the core that the peer needs. While the
// peer is slow that cost is nothing, and other goroutines get the processor at once.
func (d *Direct) Read(p []byte) (int, error) {
	for {
		if d.slow {
			start := time.Now()
			if err := await(d.in, unix.POLLIN); err != nil {
				return 0, err
			}
			d.slow = time.Since(start) > patience
		}
		switch n, err := rawRead(d.in, p); {
		case errors.Is(err, unix.EAGAIN):
			d.slow = true
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return 0, err
		case n == 0:
			return 0, io.EOF
		default:
			return n, nil
		}
	}
}

func (d *Direct) Write(p []byte) (int, error) {
	sent := 0
	for sent < len(p) {
		n, err := rawWrite(d.out, p[sent:min(sent+chunkBytes, len(p))])
		switch {
		case err == nil:
			sent += n
		case errors.Is(err, unix.EINTR):
		case errors.Is(err, unix.EAGAIN):
			if err := await(d.out, unix.POLLOUT); err != nil {
				return sent, err
			}
		default:
			return sent, err
		}
	}
	return sent, nil
}

// Interrupt ends the stream for both sides. It may be called during a Read or Write, but not after Close.
func (d *Direct) Interrupt() {
	_ = unix.Shutdown(d.in, unix.SHUT_RDWR)
	_ = unix.Shutdown(d.out, unix.SHUT_RDWR)
}

// Close frees the descriptors, which must be out of use.
func (d *Direct) Close() error { return errors.Join(unix.Close(d.in), unix.Close(d.out)) }

func await(fd int, event int16) error {
	for {
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: event}}, -1); err != unix.EINTR {
			return err
		}
	}
}
