package modelplugin

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// sharedLog takes the output of all of a plugin's processes. A failing log must not stop them being drained.
type sharedLog struct {
	mu sync.Mutex
	to io.Writer
}

func (l *sharedLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.to != nil && len(p) > 0 {
		_, _ = l.to.Write(p)
	}
	return len(p), nil
}

// tail keeps the end of a stream as it passes to the log. It is read once the stream has ended.
type tail struct {
	log  io.Writer
	kept []byte
}

const tailBytes = 4 << 10

func (t *tail) Write(p []byte) (int, error) {
	t.kept = append(t.kept, p...)
	if extra := len(t.kept) - tailBytes; extra > 0 {
		t.kept = t.kept[:copy(t.kept, t.kept[extra:])]
	}
	return t.log.Write(p)
}

func (t *tail) String() string { return strings.TrimSpace(strings.ToValidUTF8(string(t.kept), "")) }

// handshakeLine is not anchored at its start, since chatter need not end with a newline.
var handshakeLine = regexp.MustCompile(`1\|(\d+)\|(unix|tcp)\|[^|\n]+\|grpc[^\n]*\n`)

// handshakeFilter gives go-plugin the handshake line alone, and the log all else on standard output. go-plugin
// itself fails on anything before that line, and stops draining at a long line after it.
type handshakeFilter struct {
	log       io.Writer
	handshake *io.PipeReader
	forward   *io.PipeWriter
	pending   []byte
	seen      bool
	mismatch  error
}

func newHandshakeFilter(log io.Writer) *handshakeFilter {
	f := &handshakeFilter{log: log}
	f.handshake, f.forward = io.Pipe()
	return f
}

func (f *handshakeFilter) Write(p []byte) (int, error) {
	if f.seen {
		return f.log.Write(p)
	}
	f.pending = append(f.pending, p...)
	match := handshakeLine.FindSubmatchIndex(f.pending)
	if match == nil {
		const longestHandshake = 1 << 10
		chatter := max(bytes.LastIndexByte(f.pending, '\n')+1, len(f.pending)-longestHandshake)
		_, _ = f.log.Write(f.pending[:chatter])
		f.pending = f.pending[chatter:]
		return len(p), nil
	}
	text := f.pending
	f.seen, f.pending = true, nil
	_, _ = f.log.Write(text[:match[0]])
	_, _ = f.log.Write(text[match[1]:])
	switch version, network := string(text[match[2]:match[3]]), string(text[match[4]:match[5]]); {
	case version != strconv.Itoa(protocolVersion):
		f.mismatch = fmt.Errorf("it speaks version %s of the plugin protocol, but this lisrun speaks version %d; "+
			"rebuild it or update its helper", version, protocolVersion)
	case network != "unix":
		f.mismatch = fmt.Errorf("it listens on %s, which other users could reach; it must use a Unix socket", network)
	default:
		_, _ = f.forward.Write(text[match[0]:match[1]])
	}
	return len(p), f.forward.Close()
}

func (f *handshakeFilter) close() {
	_, _ = f.log.Write(f.pending)
	_ = f.forward.Close()
}

// verdict is read once the stream has ended.
func (f *handshakeFilter) verdict() (seen bool, mismatch error) { return f.seen, f.mismatch }
