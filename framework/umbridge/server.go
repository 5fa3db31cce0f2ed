package umbridge

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/lisrun/lisrun/framework"
)

// attempts is how many connections a call may lose before its point gets the blame.
const attempts = 3

// pingLimit is the time that a server has to show that it is there.
const pingLimit = 10 * time.Second

// Tests shorten these.
var (
	// firstPause doubles with each try at reaching a server, for about 6 s in all.
	firstPause = 100 * time.Millisecond
	// leastOverrun, or twenty times the limit, is how long a timed-out call may go on before its server counts as stuck.
	leastOverrun = time.Minute
)

var errUnreachable = errors.New("it cannot be reached")

// server is used by one call at a time.
type server struct {
	address *url.URL
	notices *notices
	overdue chan bool // set while a timed-out call goes on; says at its end whether the server is stuck
	died    bool      // in the middle of the latest call
	vetted  bool      // it has repeated the pool's sample
}

var client = &http.Client{
	Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DialContext: dial},
	// A redirected POST would arrive as a GET.
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// dial makes connections that leave nothing behind. Closed ones would otherwise hold their ports for a minute, and a
// quick model would use up all that there are.
func dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: pingLimit}).DialContext(ctx, network, address)
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	return conn, err
}

func newServer(address string, notices *notices) (*server, error) {
	parsed, err := url.Parse(address)
	if err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Hostname() == "" {
		return nil, fmt.Errorf("%q is not the address of a UM-Bridge server, which looks like http://localhost:4242", address)
	}
	return &server{address: parsed, notices: notices}, nil
}

func (s *server) String() string { return s.address.Redacted() }

func (s *server) named(err error) error { return fmt.Errorf("UM-Bridge server %s: %w", s, err) }

// ask makes one call, again if the connection is lost or the server is too busy. A nil request makes it a GET.
func (s *server) ask(ctx context.Context, endpoint string, request, reply any, limit time.Duration) (err error) {
	s.died = false
	var body []byte
	if request != nil {
		if body, err = json.Marshal(request); err != nil {
			return framework.Reject("the request holds NaN or infinity")
		}
	}
	stopWatching := s.notices.watch(s, endpoint)
	defer func() { stopWatching() }()
	for losses := 0; ; {
		got, inTime := s.sendWithin(ctx, limit, endpoint, body)
		switch {
		case !inTime:
			message := fmt.Sprintf("a call passed the time limit of %v", limit)
			return &framework.Failure{Kind: framework.TimedOut, Message: message}
		case got.retryAfter > 0:
			if err := pause(ctx, got.retryAfter); err != nil {
				return err
			}
			continue
		case got.lost == nil:
			return got.decode(endpoint, reply)
		}
		stopWatching() // this is no queue
		if err := s.await(ctx); err != nil {
			s.died = got.dropped()
			return err
		}
		stopWatching = s.notices.watch(s, endpoint)
		switch losses++; {
		case losses < attempts:
		case got.dropped():
			message := fmt.Sprintf("it dropped a call %d times: %v", attempts, got.lost)
			return &framework.Failure{Kind: framework.Crashed, Message: message}
		default:
			return fmt.Errorf("%w: %w", errUnreachable, got.lost)
		}
	}
}

// await gives a server a little time to start, or to start again.
func (s *server) await(ctx context.Context) (err error) {
	const tries = 6
	for try := range tries {
		if err := pause(ctx, firstPause<<try); err != nil {
			return err
		}
		if err = s.ping(ctx); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%w: %w", errUnreachable, err)
}

func (s *server) ping(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pingLimit)
	defer cancel()
	return s.send(ctx, "Info", nil).lost
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s *server) sendWithin(ctx context.Context, limit time.Duration, endpoint string, body []byte) (response, bool) {
	if limit <= 0 {
		return s.send(ctx, endpoint, body), true
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan response, 1)
	go func() {
		defer cancel()
		done <- s.send(ctx, endpoint, body)
	}()
	select {
	case got := <-done:
		return got, true
	case <-time.After(limit):
	}
	overdue := make(chan bool, 1)
	s.overdue = overdue
	go func() {
		defer cancel()
		select {
		case <-done:
			overdue <- false
		case <-time.After(max(20*limit, leastOverrun)):
			overdue <- true
		}
	}()
	return response{}, false
}

func (s *server) send(ctx context.Context, endpoint string, body []byte) response {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, s.address.JoinPath(endpoint).String(), bytes.NewReader(body))
	if err != nil {
		return response{lost: err}
	}
	request.Header.Set("Content-Type", "application/json")
	// The C++ server writes a reply's header and body apart, and on a reused connection the body then waits 40 ms for
	// an acknowledgement. The reference clients never reuse one. With TLS, a new one would cost more than it saves.
	request.Close = s.address.Scheme == "http"
	reply, err := client.Do(request)
	if err != nil {
		return response{lost: errors.Unwrap(err)} // without the address, which the caller adds
	}
	defer func() { _ = reply.Body.Close() }()
	got := response{status: reply.StatusCode}
	got.body, got.lost = io.ReadAll(reply.Body)
	seconds, err := strconv.ParseUint(reply.Header.Get("Retry-After"), 10, 16)
	switch {
	case got.status == http.StatusTooManyRequests || got.status == http.StatusServiceUnavailable && err == nil:
		got.retryAfter = max(time.Duration(seconds)*time.Second, firstPause<<3)
	case got.status >= http.StatusBadGateway && got.status <= http.StatusGatewayTimeout:
		got.lost = errors.New(reply.Status)
	}
	return got
}
