package modelplugin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/wire"
)

const (
	// handshakeLimit covers loading the program, perhaps from a slow file system. Building the model has no limit.
	handshakeLimit = 15 * time.Minute
	// grace is how long a process has to end by itself, once asked to or once its channel has closed.
	grace = 2 * time.Second
)

var operations = map[wire.Code]string{
	wire.Configure: "description", wire.Observe: "reply to the observations", wire.Restrict: "reply to the subspace",
	wire.Forward: "output", wire.Tangent: "Jacobian product", wire.Adjoint: "adjoint product",
	wire.Misfit: "misfit", wire.RestrictedMisfit: "misfit", wire.GaussNewton: "Gauss-Newton product",
	wire.Gradient: "misfit and gradient", wire.RestrictedGradient: "misfit and gradient",
}

// request is a frame to send, with room for the floats of its reply.
type request struct {
	op      wire.Code
	count   int
	in, out [][]float64
	text    string
	timeout time.Duration
}

// process is one running plugin and the connection to it.
type process struct {
	child       *child
	client      *plugin.Client
	description framework.Description
	broken      atomic.Bool // of no further use
	stopOnce    sync.Once

	busy  sync.Mutex // held while the connection is in use
	conn  *wire.Conn
	alarm *time.Timer
}

func newProcess(argv, env []string, options Options) (*process, error) {
	child, err := newChild(argv, env, options)
	if err != nil {
		return nil, err
	}
	return &process{child: child, client: plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  handshake,
		Plugins:          plugin.PluginSet{serviceName: &service{}},
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		SkipHostEnv:      true,
		StartTimeout:     handshakeLimit,
		Logger:           hclog.NewNullLogger(),
		UnixSocketConfig: &plugin.UnixSocketConfig{TempDir: child.folder},
		GRPCDialOptions: []grpc.DialOption{
			grpc.WithStaticStreamWindowSize(windowBytes), grpc.WithStaticConnWindowSize(windowBytes), grpc.WithNoProxy(),
		},
		RunnerFunc: func(_ hclog.Logger, spec *exec.Cmd, _ string) (runner.Runner, error) {
			child.cmd.Env = append(child.cmd.Env, spec.Env...)
			return child, nil
		},
	})}, nil
}

// connect starts the program and configures its model.
func (p *process) connect(config string) error {
	if err := p.dial(); err != nil {
		return err
	}
	reply, err := p.exchange(&request{op: wire.Configure, text: config})
	if err != nil {
		return err
	}
	var hello greeting
	if err := json.Unmarshal([]byte(reply), &hello); err != nil {
		return fmt.Errorf("its description is malformed: %w", err)
	}
	if hello.Direct {
		if p.child.direct == nil {
			return errors.New("it chose the direct channel, which was not on offer")
		}
		p.conn = wire.NewConn(p.child.direct)
	}
	if p.description = hello.Description; len(p.description.Names) == 0 {
		p.description.Names = nil // an empty list in JSON also means that there are none
	}
	return p.description.Validate()
}

func (p *process) dial() error {
	p.busy.Lock()
	defer p.busy.Unlock()
	if p.broken.Load() {
		return errClosed
	}
	var stream any
	start := time.Now()
	protocol, err := p.client.Client()
	if err == nil {
		stream, err = protocol.Dispense(serviceName)
	}
	if err == nil {
		p.conn = wire.NewConn(wire.Chunks(stream.(wire.ChunkStream)))
		// A socket needs no name once it is connected.
		return os.RemoveAll(p.child.folder)
	}
	if p.child.cmd.Process == nil {
		return fmt.Errorf("it cannot be started: %w", err)
	}
	lost := p.child.autopsy(err)
	switch seen, mismatch := p.child.stdout.verdict(); {
	case mismatch != nil:
		return mismatch
	case !seen && time.Since(start) >= handshakeLimit:
		lost.how, lost.killed = fmt.Sprintf("it printed no handshake within %v", handshakeLimit), false
	case !seen:
		lost.how += " without the handshake of a lisrun plugin"
	}
	return lost
}

// exchange sends a request and waits for the reply. If the process is lost, the error is a *death.
func (p *process) exchange(r *request) (string, error) {
	p.busy.Lock()
	defer p.busy.Unlock()
	if p.broken.Load() {
		return "", errClosed
	}
	if r.timeout > 0 {
		if p.alarm == nil {
			p.alarm = time.AfterFunc(time.Hour, p.child.kill)
		}
		p.alarm.Reset(r.timeout)
	}
	header, text, err := p.roundTrip(r)
	if r.timeout > 0 && !p.alarm.Stop() {
		p.broken.Store(true)
		lost := p.child.autopsy(err)
		lost.timedOut, lost.how = true, fmt.Sprintf("a call passed the time limit of %v", r.timeout)
		return "", lost
	}
	if err != nil {
		p.broken.Store(true)
		return "", p.explain(err)
	}
	switch atPoint := r.op >= wire.Forward; {
	case header.Code == wire.OK:
		return text, nil
	case header.Code == wire.Rejected && atPoint:
		return "", &framework.Failure{Kind: framework.Rejected, Message: text}
	case header.Code == wire.Raised && atPoint:
		return "", &framework.Failure{Kind: framework.Raised, Message: text}
	}
	return "", errors.New(text)
}

// violation is a reply that breaks the protocol.
type violation struct{ error }

func (p *process) roundTrip(r *request) (header wire.Header, text string, err error) {
	if err = p.conn.Send(r.op, r.count, r.in, r.text); err != nil && !errors.Is(err, io.EOF) {
		return header, "", err // gRPC's EOF only means that receiving will tell the cause
	}
	if header, err = p.conn.Next(); err != nil {
		return header, "", err
	}
	out := r.out
	if header.Code != wire.OK {
		out = nil
	}
	if header.Code > wire.Fatal {
		return header, "", violation{fmt.Errorf("its reply has the unknown status %d", header.Code)}
	}
	if want := wire.Length(out); header.Floats != want {
		const text = "its %s has the wrong length: %d values instead of %d"
		return header, "", violation{fmt.Errorf(text, operations[r.op], header.Floats, want)}
	}
	for _, vector := range out {
		if err = p.conn.Floats(vector); err != nil {
			return header, "", err
		}
	}
	text, err = p.conn.Text(header)
	return header, text, err
}

// explain tells a breach of the protocol, which a restart would not mend, from a death.
func (p *process) explain(err error) error {
	if errors.As(err, new(violation)) || errors.Is(err, wire.ErrMalformed) {
		return err
	}
	if status.Code(err) == codes.Unimplemented {
		return fmt.Errorf("it does not serve lisrun.v1.Model: %w", err)
	}
	return p.child.autopsy(err)
}

// stop lets an idle process end by itself, and kills any other. It may be called at any time, more than once.
func (p *process) stop() {
	p.stopOnce.Do(func() {
		if p.broken.Swap(true) || !p.busy.TryLock() {
			p.child.kill()
			p.busy.Lock()
		}
		defer p.busy.Unlock()
		// go-plugin's own Kill waits without limit for the reply to its shutdown call.
		deadline := time.AfterFunc(grace, p.child.kill)
		defer deadline.Stop()
		p.child.hangUp()
		p.client.Kill()
		p.child.dispose()
	})
}
