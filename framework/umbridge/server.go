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
	"time"

	"github.com/lisrun/lisrun/framework"
)

// attempts is how many connections a call may lose before its point gets the blame.
const attempts = 3

// Tests shorten these.
var (
	// firstPause doubles with each try at reaching a server, for about 6 s in all.
	firstPause = 100 * time.Millisecond
	// leastOverrun, or twenty times the limit, is how long a timed-out call may go on before its server counts as stuck.
	leastOverrun = time.Minute
)

// server is used by one call at a time.
type server struct {
	address *url.URL
	client  *http.Client
	overdue chan bool // set while a timed-out call goes on; says at its end whether the server is stuck
	stuck   bool
}

func newClient(servers int) *http.Client {
	return &http.Client{
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
			MaxIdleConnsPerHost: servers,
		},
		// A redirected POST would arrive as a GET.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

func newServer(address string, client *http.Client) (*server, error) {
	parsed, err := url.Parse(address)
	if err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Hostname() == "" {
		return nil, fmt.Errorf("%q is not the address of a UM-Bridge server, which looks like http://localhost:4242", address)
	}
	return &server{address: parsed, client: client}, nil
}

func (s *server) String() string { return s.address.Redacted() }

// ask makes one call, again if the connection is lost. A nil request makes it a GET.
func (s *server) ask(ctx context.Context, endpoint string, request, reply any, limit time.Duration) (err error) {
	if s.stuck {
		return errors.New("it never finished a call that passed the time limit; restart it")
	}
	var body []byte
	if request != nil {
		if body, err = json.Marshal(request); err != nil {
			return framework.Reject("the request holds NaN or infinity")
		}
	}
	for attempt := 1; ; attempt++ {
		got, inTime := s.sendWithin(ctx, limit, endpoint, body)
		if !inTime {
			return &framework.Failure{Kind: framework.TimedOut, Message: fmt.Sprintf("a call passed the time limit of %v", limit)}
		}
		if got.lost == nil {
			return got.decode(endpoint, reply)
		}
		if err := s.await(ctx); err != nil {
			return err
		}
		switch {
		case attempt < attempts:
		case got.dropped():
			return &framework.Failure{Kind: framework.Crashed, Message: fmt.Sprintf("it dropped a call %d times: %v", attempts, got.lost)}
		default:
			return fmt.Errorf("it cannot be reached: %w", got.lost)
		}
	}
}

// await gives a server a little time to start, or to start again.
func (s *server) await(ctx context.Context) (err error) {
	const tries = 6
	for try := range tries {
		select {
		case <-time.After(firstPause << try):
		case <-ctx.Done():
			return ctx.Err()
		}
		probe, cancel := context.WithTimeout(ctx, 10*time.Second)
		err = s.send(probe, "Info", nil).lost
		cancel()
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("it cannot be reached: %w", err)
}

func (s *server) sendWithin(ctx context.Context, limit time.Duration, endpoint string, body []byte) (got response, inTime bool) {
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
	case got = <-done:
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
	reply, err := s.client.Do(request)
	if err != nil {
		return response{lost: errors.Unwrap(err)} // without the address, which the caller adds
	}
	defer func() { _ = reply.Body.Close() }()
	got := response{status: reply.StatusCode}
	got.body, got.lost = io.ReadAll(reply.Body)
	switch got.status {
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		got.lost = errors.New(reply.Status)
	}
	return got
}
