package umbridge

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

var errClosed = errors.New("the UM-Bridge model has been closed")

// pool lends each call a free server, so that time spent in a queue never counts against the time limit.
type pool struct {
	servers []*server
	free    chan *server
	timeout time.Duration
	client  *http.Client
	ctx     context.Context
	cancel  context.CancelFunc
}

func newPool(urls []string, timeout time.Duration) (*pool, error) {
	if len(urls) == 0 {
		return nil, errors.New("a UM-Bridge model needs the address of at least one server")
	}
	p := &pool{free: make(chan *server, len(urls)), timeout: timeout, client: newClient(len(urls))}
	for _, address := range urls {
		s, err := newServer(address, p.client)
		if err != nil {
			return nil, err
		}
		p.servers = append(p.servers, s)
		p.free <- s
	}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p, nil
}

func (p *pool) close() {
	p.cancel()
	p.client.CloseIdleConnections()
}

// call returns nil, a *framework.Failure, or an error marked as fatal.
func (p *pool) call(endpoint string, request, reply any) error {
	var s *server
	select {
	case s = <-p.free:
	case <-p.ctx.Done():
		return posterior.Fatal(errClosed)
	}
	err := s.ask(p.ctx, endpoint, request, reply, p.timeout)
	if overdue := s.overdue; overdue == nil {
		p.free <- s
	} else {
		// A solve cannot be cancelled, and a point sent to a server still busy would time out through no fault of its own.
		go func() {
			s.overdue, s.stuck = nil, <-overdue
			p.free <- s
		}()
	}
	if failure, ok := errors.AsType[*framework.Failure](err); ok {
		return &framework.Failure{Kind: failure.Kind, Message: fmt.Sprintf("UM-Bridge server %s: %v", s, err)}
	}
	switch {
	case err == nil:
		return nil
	case p.ctx.Err() != nil:
		return posterior.Fatal(errClosed)
	}
	return posterior.Fatal(fmt.Errorf("UM-Bridge server %s: %w", s, err))
}
