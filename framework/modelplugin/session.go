package modelplugin

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/wire"
	"github.com/lisrun/lisrun/framework/posterior"
)

// session is the plugin's side of the conversation. It trusts the host to send well-formed requests.
type session struct {
	conn    *wire.Conn
	build   func(config string) (framework.Model, error)
	direct  *wire.Direct // nil if there is no such channel
	signals <-chan os.Signal

	model        framework.Model
	dim, outputs int
	evaluator    framework.Evaluator
	target       framework.Target

	request, reply, subspace []float64
	block, products          [][]float64
}

func (s *session) run() error {
	for {
		header, err := s.conn.Next()
		if err != nil {
			return err
		}
		floats := s.room(header)
		if err := s.conn.Floats(floats); err != nil {
			return err
		}
		text, err := s.conn.Text(header)
		if err != nil {
			return err
		}
		s.signalled() // before this call, and so of no concern
		text, err = s.answer(header, floats, text)
		if s.signalled() && header.Code >= wire.Forward {
			// The signal may have ended the model's own children, which says nothing about the point.
			text, err = s.answer(header, floats, "")
		}
		if err != nil {
			s.reply, text = s.reply[:0], err.Error()
		}
		if err := s.conn.Send(statusOf(err), 0, [][]float64{s.reply}, text); err != nil {
			return err
		}
		if header.Code == wire.Configure && err == nil && s.direct != nil {
			s.conn = wire.NewConn(s.direct)
		}
	}
}

// signalled reports whether SIGTERM or SIGINT has come since it was last asked.
func (s *session) signalled() bool {
	select {
	case <-s.signals:
		return true
	default:
		return false
	}
}

// room finds a place for a request's floats. Observations and subspaces outlive their request.
func (s *session) room(header wire.Header) []float64 {
	switch header.Code {
	case wire.Observe:
		s.target, s.subspace = nil, nil
		return make([]float64, header.Floats)
	case wire.Restrict:
		return resize(&s.subspace, header.Floats)
	}
	return resize(&s.request, header.Floats)
}

func statusOf(err error) wire.Code {
	if err == nil {
		return wire.OK
	}
	failure, ok := errors.AsType[*framework.Failure](err)
	switch {
	case !ok:
		return wire.Fatal
	case failure.Kind == framework.Rejected:
		return wire.Rejected
	}
	return wire.Raised
}

func (s *session) answer(header wire.Header, floats []float64, text string) (reply string, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the model panicked: %v\n%s", cause, debug.Stack())
		}
	}()
	s.reply = s.reply[:0]
	switch header.Code {
	case wire.Configure:
		return s.configure(text)
	case wire.Observe:
		return s.observe(decodeObservations(header.Count, floats, text))
	case wire.Restrict:
		s.target, err = s.evaluator.Restrict(floats[:s.dim], split(nil, floats[s.dim:], s.dim))
	case wire.Forward:
		err = s.evaluator.Forward(resize(&s.reply, s.outputs), floats)
	case wire.Tangent:
		err = s.evaluator.Tangent(s.productArguments(header.Count, floats, s.dim, s.outputs))
	case wire.Adjoint:
		err = s.evaluator.Adjoint(s.productArguments(header.Count, floats, s.outputs, s.dim))
	case wire.GaussNewton:
		err = s.evaluator.GaussNewton(s.productArguments(header.Count, floats, s.dim, s.dim))
	case wire.Misfit:
		err = s.misfit(s.evaluator, floats)
	case wire.RestrictedMisfit:
		err = s.misfit(s.target, floats)
	case wire.Gradient:
		err = s.gradient(s.evaluator, floats)
	case wire.RestrictedGradient:
		err = s.gradient(s.target, floats)
	default:
		err = fmt.Errorf("unknown operation %d", header.Code)
	}
	return "", err
}

func (s *session) configure(config string) (string, error) {
	model, err := s.build(config)
	if err != nil {
		return "", err
	}
	if model == nil {
		return "", errors.New("the plugin built no model")
	}
	description := model.Describe()
	s.model, s.dim, s.outputs = model, description.Dim, description.Outputs
	if err := description.Validate(); err != nil {
		return "", err
	}
	reply, err := json.Marshal(greeting{description, s.direct != nil})
	return string(reply), err
}

func (s *session) observe(obs *framework.Observations) (string, error) {
	evaluator, err := posterior.Bind(s.model, obs)
	if err != nil {
		return "", err
	}
	s.evaluator = evaluator
	reply, err := json.Marshal(evaluator.Capabilities())
	return string(reply), err
}

func (s *session) misfit(likelihood framework.Misfitter, x []float64) (err error) {
	reply := resize(&s.reply, 1)
	reply[0], err = likelihood.Misfit(x)
	return err
}

func (s *session) gradient(likelihood framework.Gradienter, x []float64) (err error) {
	reply := resize(&s.reply, 1+len(x))
	reply[0], err = likelihood.Gradient(reply[1:], x)
	return err
}

func (s *session) productArguments(count int, floats []float64, from, to int) ([][]float64, []float64, [][]float64) {
	s.block = split(s.block[:0], floats[s.dim:], from)
	s.products = split(s.products[:0], resize(&s.reply, count*to), to)
	return s.products, floats[:s.dim:s.dim], s.block
}

// split appends the consecutive vectors of the given length that the floats hold.
func split(vectors [][]float64, floats []float64, length int) [][]float64 {
	for ; len(floats) > 0; floats = floats[length:] {
		vectors = append(vectors, floats[:length:length])
	}
	return vectors
}

// resize sets the length of a buffer, whose contents may be lost.
func resize(buffer *[]float64, length int) []float64 {
	if cap(*buffer) < length {
		*buffer = nil // so that the collector can take the old one first
		*buffer = make([]float64, length)
	}
	*buffer = (*buffer)[:length]
	return *buffer
}
