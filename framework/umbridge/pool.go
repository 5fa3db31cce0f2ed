package umbridge

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

var errClosed = errors.New("the UM-Bridge model has been closed")

// rejoinPause is the time between looks at a lost server. Tests shorten it.
var rejoinPause = 10 * time.Second

// pool lends each call a free server, so that time spent waiting for one never counts against the time limit.
type pool struct {
	Options
	subject subject
	shape   shape
	free    chan *server
	notices *notices
	ctx     context.Context
	cancel  context.CancelCauseFunc // with errClosed, or with the loss of the last server

	mutex  sync.Mutex
	alive  int
	lost   map[string]bool // addresses, since one may be listed several times
	sample *sample
}

func newPool(ctx context.Context, options Options, model subject) (*pool, error) {
	if len(options.URLs) == 0 {
		return nil, errors.New("a UM-Bridge model needs the address of at least one server")
	}
	p := &pool{Options: options, subject: model, alive: len(options.URLs), lost: map[string]bool{}}
	p.free, p.notices = make(chan *server, p.alive), &notices{say: options.Notify, given: map[string]int{}}
	var servers []*server
	for _, address := range options.URLs {
		s, err := newServer(address, p.notices)
		if err != nil {
			return nil, err
		}
		servers = append(servers, s)
	}
	p.ctx, p.cancel = context.WithCancelCause(context.Background())
	if err := p.admit(ctx, servers); err != nil {
		p.cancel(errClosed)
		// Not wrapped: whatever goes wrong here is no failure of a point.
		return nil, errors.New(err.Error())
	}
	return p, nil
}

// admit asks all addresses about their model at once, since each may first wait in a queue.
func (p *pool) admit(ctx context.Context, servers []*server) error {
	shapes, errs := make([]shape, len(servers)), make([]error, len(servers))
	var asking sync.WaitGroup
	for i, s := range servers {
		if slices.Index(p.URLs, p.URLs[i]) == i {
			asking.Go(func() { shapes[i], errs[i] = inspect(ctx, s, p.subject) })
		}
	}
	asking.Wait()
	first := slices.IndexFunc(p.URLs, func(address string) bool { return errs[slices.Index(p.URLs, address)] == nil })
	if first < 0 {
		return servers[0].named(errs[0])
	}
	p.shape = shapes[first]
	for i, s := range servers {
		asked := slices.Index(p.URLs, p.URLs[i])
		switch err := errs[asked]; {
		case errors.Is(err, errUnreachable):
			p.lose(s, err)
		case err != nil:
			return s.named(err)
		case !shapes[asked].equal(p.shape):
			return s.named(fmt.Errorf("its model is %+v, but that of %s is %+v", shapes[asked], servers[first], p.shape))
		default:
			p.free <- s
		}
	}
	return nil
}

// call returns nil, a *framework.Failure, or an error marked as fatal. If its server is lost, it goes to another.
func (p *pool) call(endpoint string, request, reply any) error {
	for killed := 0; ; {
		s, err := p.take()
		if err != nil {
			return posterior.Fatal(err)
		}
		if err = p.vet(s); err == nil {
			err = s.ask(p.ctx, endpoint, request, reply, p.Timeout)
			if s.died {
				killed++
			}
		} else if !errors.Is(err, errUnreachable) {
			p.release(s)
			continue
		}
		if errors.Is(err, errUnreachable) {
			if p.lose(s, err); killed < attempts || p.ctx.Err() != nil {
				continue
			}
			// A point that kills servers must not take the whole pool.
			err = &framework.Failure{Kind: framework.Crashed, Message: fmt.Sprintf("%d servers died at one point", killed)}
			return p.judge(s, err)
		}
		if err == nil {
			p.keepSample(s, request, reply)
		}
		p.release(s)
		return p.judge(s, err)
	}
}

func (p *pool) judge(s *server, err error) error {
	failure, atPoint := errors.AsType[*framework.Failure](err)
	switch {
	case err == nil:
		return nil
	case p.ctx.Err() != nil:
		return posterior.Fatal(context.Cause(p.ctx))
	case atPoint:
		return &framework.Failure{Kind: failure.Kind, Message: s.named(err).Error()}
	}
	return posterior.Fatal(s.named(err))
}

func (p *pool) take() (*server, error) {
	if p.ctx.Err() == nil {
		select {
		case s := <-p.free:
			return s, nil
		case <-p.ctx.Done():
		}
	}
	return nil, context.Cause(p.ctx)
}

func (p *pool) release(s *server) {
	overdue := s.overdue
	if overdue == nil {
		p.free <- s
		return
	}
	// A solve cannot be cancelled, and a point sent to a server still busy would time out through no fault of its own.
	s.overdue = nil
	go func() {
		if stuck := <-overdue; stuck {
			p.retire(s, errors.New("it never finished a call that passed the time limit; restart it"))
		} else {
			p.free <- s
		}
	}()
}

// lose does without a server until it answers again.
func (p *pool) lose(s *server, cause error) {
	p.retire(s, cause)
	go p.awaitReturn(s)
}

// retire takes a server out of the pool. Without any, the pool is at an end.
func (p *pool) retire(s *server, cause error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.alive--; p.alive == 0 {
		p.cancel(s.named(cause))
	}
	if p.ctx.Err() == nil && !p.lost[s.String()] {
		p.lost[s.String()] = true
		p.Warn(fmt.Sprintf("%v. The work goes on with the servers that are left.", s.named(cause)))
	}
}

func (p *pool) awaitReturn(s *server) {
	for pause(p.ctx, rejoinPause) == nil {
		if s.ping(p.ctx) != nil {
			continue
		}
		if found, err := inspect(p.ctx, s, p.subject); err != nil || !found.equal(p.shape) {
			continue
		}
		p.mutex.Lock()
		p.alive++
		delete(p.lost, s.String())
		p.mutex.Unlock()
		s.vetted = false
		p.free <- s
		p.Notify(fmt.Sprintf("UM-Bridge server %s answers again", s))
		return
	}
}
