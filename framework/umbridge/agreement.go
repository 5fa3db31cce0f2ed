package umbridge

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
)

// Outputs of two servers agree if they are this close, relative to their own size and to that of the largest. That
// allows for other processors and for iterative solvers.
const (
	ownTolerance     = 1e-6
	largestTolerance = 1e-9
)

// sample is the pool's first evaluation, which every other server must repeat. A chain whose calls went to different
// models in turn would sample the posterior of neither.
type sample struct {
	server  string
	request evaluation
	outputs []number
}

func (p *pool) keepSample(s *server, request, reply any) {
	asked, evaluated := request.(evaluation)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if !evaluated || p.sample != nil {
		return
	}
	asked.Input = slices.Clone(asked.Input)
	for i, part := range asked.Input {
		asked.Input[i] = slices.Clone(part)
	}
	p.sample = &sample{s.String(), asked, slices.Concat(reply.(*outputs).Output...)}
}

// vet has a server repeat the sample, once, and warns if it differs. After an error it is not ready for a call.
func (p *pool) vet(s *server) error {
	p.mutex.Lock()
	sample := p.sample
	p.mutex.Unlock()
	if s.vetted || sample == nil || sample.server == s.String() {
		return nil
	}
	s.vetted = true
	var reply outputs
	err := s.ask(p.ctx, "Evaluate", sample.request, &reply, p.Timeout)
	difference := sample.difference(slices.Concat(reply.Output...))
	if failure, ok := errors.AsType[*framework.Failure](err); ok && failure.Kind == framework.Raised {
		difference = "only the first has a value"
	} else if err != nil {
		return err
	}
	if difference != "" {
		p.Warn(fmt.Sprintf("The UM-Bridge servers %s and %s run different models, so the results belong to neither: "+
			"at one point, %s.", sample.server, s, difference))
	}
	return nil
}

func (s *sample) difference(outputs []number) string {
	if len(outputs) != len(s.outputs) {
		return fmt.Sprintf("they give %d and %d outputs", len(s.outputs), len(outputs))
	}
	largest := 0.0
	for _, output := range s.outputs {
		if size := math.Abs(float64(output)); size > largest {
			largest = size
		}
	}
	for i := range outputs {
		first, second := float64(s.outputs[i]), float64(outputs[i])
		allowed := ownTolerance*math.Abs(first) + largestTolerance*largest
		if math.Abs(first-second) > allowed || math.IsNaN(first) != math.IsNaN(second) {
			return fmt.Sprintf("output %d is %v and %v", i+1, first, second)
		}
	}
	return ""
}
