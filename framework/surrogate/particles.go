package surrogate

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/linalg"
)

var errNoMass = errors.New("the model fails nearly everywhere that the posterior could be")

// particle is a point with its log densities.
type particle struct {
	theta         []float64
	misfit        float64
	start, target float64
}

// swarm is sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006) from a mixture of Gaussians to the prior
// times a power of the likelihood. It moves by differential evolution, which needs no knowledge of shape or scale, and
// by fresh draws from the mixture, which reach other modes and far tails.
type swarm struct {
	start  mixture
	misfit func(theta []float64) float64
	power  float64
	rng    *rand.Rand

	particles   []particle
	logEvidence float64
	progress    float64 // from 0 at the mixture to 1 at the target
	stride      float64 // the shortest of the moves, as a share of the distance between two particles
}

const (
	keptShare  = 0.6 // of the particles stay effective at each step
	mostSteps  = 80
	mostSweeps = 12
	// movesPerStep are accepted, for each particle, before the next step.
	movesPerStep = 1.5
)

func (s *swarm) at(theta []float64) particle {
	p := particle{theta: theta, misfit: s.misfit(theta), start: s.start.logDensity(theta)}
	p.target = -s.power*p.misfit - linalg.Dot(theta, theta)/2
	if math.IsNaN(p.target) {
		p.target = math.Inf(-1)
	}
	return p
}

func (s *swarm) run(ctx context.Context, count int) error {
	s.stride = 0.2
	tries := 0
	for ; len(s.particles) < count; tries++ {
		if tries > 100*count {
			return errNoMass
		}
		if p := s.at(s.start.draw(s.rng)); !math.IsInf(p.target, -1) {
			s.particles = append(s.particles, p)
		}
	}
	s.logEvidence = math.Log(s.start.weight() * float64(count) / float64(tries))
	for step := 1; s.progress < 1 && ctx.Err() == nil; step++ {
		length := 1 - s.progress
		for step < mostSteps && effectiveCount(sharesOf(s.logWeights(length))) < keptShare*float64(count) {
			length *= 0.8
		}
		logWeights := s.logWeights(length)
		s.logEvidence += floats.LogSumExp(logWeights) - math.Log(float64(count))
		s.resample(sharesOf(logWeights))
		s.progress = min(1, s.progress+length*(1+1e-12))
		s.move()
	}
	s.move()
	s.rng.Shuffle(count, func(i, j int) { s.particles[i], s.particles[j] = s.particles[j], s.particles[i] })
	return context.Cause(ctx)
}

func (s *swarm) logWeights(length float64) []float64 {
	logWeights := make([]float64, len(s.particles))
	for i, p := range s.particles {
		logWeights[i] = length * (p.target - p.start)
	}
	return logWeights
}

// resample is systematic.
func (s *swarm) resample(shares []float64) {
	old, count := slices.Clone(s.particles), len(s.particles)
	offset, parent, covered := s.rng.Float64(), 0, shares[0]
	for i := range s.particles {
		for covered < (float64(i)+offset)/float64(count) && parent < count-1 {
			parent++
			covered += shares[parent]
		}
		s.particles[i] = old[parent]
	}
}

func (s *swarm) move() {
	const wanted = 0.3 // acceptance
	for i, p := range s.particles {
		if q := s.at(s.start.draw(s.rng)); s.progress*(q.target-q.start-p.target+p.start) > -s.rng.ExpFloat64() {
			s.particles[i] = q
		}
	}
	others, count := slices.Clone(s.particles), len(s.particles)
	for sweep, moves := 0, 0.0; sweep < mostSweeps && moves < movesPerStep; sweep++ {
		accepted := 0.0
		for i, p := range s.particles {
			// Lengths are spread evenly in the logarithm, up to the whole distance, which jumps between modes.
			length := math.Pow(s.stride, max(0, 1.1*s.rng.Float64()-0.1))
			theta := slices.Clone(p.theta)
			linalg.Axpy(theta, length, others[s.rng.IntN(count)].theta)
			linalg.Axpy(theta, -length, others[s.rng.IntN(count)].theta)
			q := s.at(theta)
			if s.progress*(q.target-p.target)+(1-s.progress)*(q.start-p.start) > -s.rng.ExpFloat64() {
				s.particles[i] = q
				accepted += 1 / float64(count)
			}
		}
		moves += accepted
		s.stride = min(0.7, max(1e-4, s.stride*math.Exp(4*(accepted-wanted))))
	}
}

// sample draws from the emulator's posterior, with the likelihood raised to a power.
func (e *emulator) sample(ctx context.Context, power float64, count int, rng *rand.Rand) (*swarm, error) {
	s := &swarm{start: e.guess(power, rng), misfit: e.misfit(e.whole, e.walls, 1), power: power, rng: rng}
	return s, s.run(ctx, count)
}

// propose draws the points of the next batch. Most come from a slightly widened posterior, which covers its tails.
// The rest are scouts: from a far wider one, and from the prior.
func (e *emulator) propose(ctx context.Context, count int, rng *rand.Rand) ([][]float64, []draw, error) {
	const scoutPower, leastParticles = 0.1, 300
	power := 1 / (1 + 0.7/math.Sqrt(float64(e.Rank()))) // keeps some 85% of the draws effective at any rank
	near, err := e.sample(ctx, power, max(leastParticles, 2*count), rng)
	if err != nil {
		return nil, nil, err
	}
	far, err := e.sample(ctx, scoutPower, max(leastParticles/3, count), rng)
	if err != nil {
		return nil, nil, err
	}
	points, draws := make([][]float64, count), make([]draw, count)
	for i := range points {
		switch i % 10 {
		case 9:
			points[i], draws[i] = Subspace{Prior: e.Prior}.complete(nil, rng), draw{scout: true}
		case 3, 6:
			points[i], draws[i] = e.complete(far.particles[i].theta, rng), draw{scout: true}
		default:
			points[i], draws[i] = e.complete(near.particles[i].theta, rng), draw{logDensity: -power * near.particles[i].misfit}
		}
	}
	return points, draws, nil
}
