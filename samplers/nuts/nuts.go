// Package nuts is the no-U-turn sampler (Hoffman and Gelman, 2014) with multinomial sampling along the trajectory
// (Betancourt, 2017), on dynamics that integrate the tuned Gaussian exactly.
package nuts

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

const (
	maxDepth = 10 // of the tree, as in Stan: at most 1023 leaps a draw
	// Without a subspace all coordinates turn alike, so this many suffice to see a U-turn.
	watchedWithoutSubspace = 16
)

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "nuts", Gradient: true, StepSize: 0.5, Acceptance: 0.8, Warmup: 500, Draws: 1000,
	}, func(target framework.Target) framework.Kernel { return &kernel{target: target} })
}

type kernel struct {
	target            framework.Target
	ends              [2]dynamics.Particle // backward and forward
	chosen, candidate framework.State
	path              path

	energy, acceptance float64
	leaps              int
	diverged           bool
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	k.ends[0].Launch(state, tuning, len(state.Position), rng)
	k.ends[1].Follow(&k.ends[0])
	k.energy, k.acceptance, k.leaps, k.diverged = k.ends[0].Energy(), 0, 0, false
	k.path.reset(k.ends[0].Momentum, len(tuning.Centre))
	logWeight, moved := 0.0, false
	for depth := range maxDepth {
		added, whole, err := k.grow(tuning, rng.IntN(2), 1<<depth, rng)
		if err != nil {
			return framework.Transition{}, err
		}
		if !whole {
			break
		}
		// Favouring the new half moves the chain further than plain multinomial sampling would.
		if rng.Float64() < math.Exp(added-logWeight) {
			k.chosen, k.candidate, moved = k.candidate, k.chosen, true
		}
		logWeight = logSum(logWeight, added)
		if k.path.turns(k.path.first, k.path.last) {
			break
		}
	}
	if moved {
		*state, k.chosen = k.chosen, *state
	}
	return framework.Transition{Acceptance: k.acceptance / float64(k.leaps), Diverged: k.diverged}, nil
}

// grow adds count points at one end, and picks a candidate among them in proportion to their weights. It returns the
// log of their total weight, and whether they are whole: none failed or diverged, and no subtree of them turned back.
func (k *kernel) grow(tuning *framework.Tuning, end, count int, rng *rand.Rand) (float64, bool, error) {
	particle, direction := &k.ends[end], 2*end-1
	logWeight := math.Inf(-1)
	for made := 1; made <= count; made++ {
		k.leaps++
		if err := particle.Leap(k.target, tuning, float64(direction)*tuning.StepSize); framework.IsFailure(err) {
			return 0, false, nil
		} else if err != nil {
			return 0, false, err
		}
		weight := k.energy - particle.Energy()
		if !(weight > -dynamics.MaxEnergyError) {
			k.diverged = true
			return 0, false, nil
		}
		k.acceptance += dynamics.Probability(weight)
		if logWeight = logSum(logWeight, weight); rng.Float64() < math.Exp(weight-logWeight) {
			dynamics.Copy(&k.candidate, &particle.State)
		}
		at := k.path.extend(particle.Momentum, direction)
		for size := 2; made%size == 0; size *= 2 {
			other := at - direction*(size-1)
			if k.path.turns(min(at, other), max(at, other)) {
				return 0, false, nil
			}
		}
	}
	return logWeight, true, nil
}

func logSum(a, b float64) float64 {
	return max(a, b) + math.Log1p(math.Exp(-math.Abs(a-b)))
}

// path holds the momenta of a trajectory in the informed coordinates; the others only rotate, and would drown them.
type path struct {
	momenta     [2 << maxDepth][]float64
	first, last int
	sum         []float64
}

func (p *path) reset(momentum []float64, rank int) {
	if rank == 0 {
		rank = min(len(momentum), watchedWithoutSubspace)
	}
	p.sum = dynamics.Resize(p.sum, rank)
	p.first, p.last = 1<<maxDepth, 1<<maxDepth-1
	p.extend(momentum, 1)
}

func (p *path) extend(momentum []float64, direction int) (at int) {
	if direction > 0 {
		p.last++
		at = p.last
	} else {
		p.first--
		at = p.first
	}
	p.momenta[at] = append(p.momenta[at][:0], momentum[:len(p.sum)]...)
	return at
}

// turns tests a subtree, and also each half with the nearest point of the other, which catches a trajectory that has
// come full circle.
func (p *path) turns(first, last int) bool {
	middle := (first + last) / 2
	return p.reverses(first, last) || last-first > 1 && (p.reverses(first, middle+1) || p.reverses(middle, last))
}

func (p *path) reverses(first, last int) bool {
	linalg.Sum(p.sum, 0.5, p.momenta[first], 0.5, p.momenta[last])
	for _, momentum := range p.momenta[first+1 : last] {
		linalg.Axpy(p.sum, 1, momentum)
	}
	return linalg.Dot(p.sum, p.momenta[first]) <= 0 || linalg.Dot(p.sum, p.momenta[last]) <= 0
}
