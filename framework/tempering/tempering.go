// Package tempering maps a posterior in a subspace by sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006).
// Particles start from the prior and follow prior × likelihood^β as β rises to 1, so they reach modes, ridges and
// funnels that no chain from one mode would. What it returns is a proposal: exact chains do the estimating.
package tempering

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	keptShare = 0.5 // of the effective particles, at each rise of β: the usual choice
	// Each level makes about as many moves as renew a particle's position once, within these bounds.
	fewestMoves, mostMoves = 2, 30
	// At β = 1 the mixture is fitted anew so many times, and each time it reaches further along ridges and tails.
	settlingLevels = 3
	maxLevels      = 300
	// AnchorShare is the weight in a proposal of the modes found by searching. Through them particles reach a mode too
	// narrow for any to have fallen into.
	AnchorShare = 0.1

	checkpointName = "particles"
)

// Settings are the choices of [Run].
type Settings struct {
	Particles   int
	Anchors     mixture.Mixture // optional: Gaussians at known modes
	Seed        chain.Seed
	Checkpoints chain.Checkpoints
	Progress    func(level int, power float64) // optional
}

// Population is the particles at one level.
type Population struct {
	Positions [][]float64
	Misfits   []float64 // +Inf where the model has no value
	Power     float64   // β
	Levels    int
	Settled   int     // levels made after β reached 1
	Renewal   float64 // the share of its variance that a move of the latest level drew anew
	Mixture   mixture.Mixture
	Cost      posterior.Cost
}

type run struct {
	Settings
	post  *posterior.Posterior
	space chain.Space
}

// Run tempers from the prior to the space's target, carrying on from its checkpoint. The population's mixture is
// fitted to the last particles.
func Run(ctx context.Context, post *posterior.Posterior, space chain.Space, settings Settings) (*Population, error) {
	if settings.Particles < 2 || settings.Checkpoints == nil {
		return nil, fmt.Errorf("tempering needs checkpoints and at least 2 particles, not %d", settings.Particles)
	}
	r, p := run{settings, post, space}, new(Population)
	found, err := r.Checkpoints.Load(checkpointName, func(next func(any) error) error {
		*p = Population{}
		return next(p)
	})
	if err == nil && !found {
		p, err = r.fromPrior(ctx)
	}
	for err == nil && !p.finished() {
		if r.Progress != nil {
			r.Progress(p.Levels, p.Power)
		}
		if p, err = r.advance(ctx, p); err == nil && (p.finished() || r.Checkpoints.Due(checkpointName)) {
			err = r.Checkpoints.Save(checkpointName, p)
		}
	}
	return p, err
}

func (p *Population) finished() bool { return p.Settled == settlingLevels }

// each calls job for every particle, in parallel, with a random stream of its own.
func (r run) each(ctx context.Context, p *Population, job func(framework.Target, int, *rand.Rand) error) error {
	seed := r.Seed.For("level " + strconv.Itoa(p.Levels))
	cost, err := chain.Each(ctx, r.post, r.space, r.Particles, func(target framework.Target, i int) error {
		return job(target, i, seed.Stream(i))
	})
	p.Cost.Add(cost)
	return err
}

func (r run) fromPrior(ctx context.Context) (*Population, error) {
	rank := r.space.Rank()
	p := &Population{Positions: linalg.NewBlock(r.Particles, rank), Misfits: make([]float64, r.Particles)}
	p.Renewal, p.Mixture = 1, mixture.Standard(rank)
	err := r.each(ctx, p, func(target framework.Target, i int, rng *rand.Rand) (err error) {
		linalg.FillNormal(p.Positions[i], rng)
		p.Misfits[i], err = posterior.MisfitOrInfinity(target, p.Positions[i])
		return err
	})
	if err == nil && math.IsInf(slices.Min(p.Misfits), 1) { // only the anchors know where the model has values
		p.Settled = settlingLevels
	}
	return p, err
}

// advance raises β, resamples the particles and moves them.
func (r run) advance(ctx context.Context, p *Population) (*Population, error) {
	next := *p
	next.Levels++
	rng := r.Seed.For("resampling").Stream(next.Levels)
	if p.Power == 1 {
		next.Settled++
	} else if next.Power = p.nextPower(); next.Levels >= maxLevels {
		next.Power = 1
	}
	weights := p.weights(next.Power)
	next.refit(weights, rng)
	next.resample(weights, rng)
	proposal := next.Mixture
	if next.Power == 1 {
		proposal = proposal.With(r.Anchors, AnchorShare)
	}
	if err := r.move(ctx, &next, proposal.Defensive()); err != nil {
		return nil, err
	}
	if next.finished() {
		next.refit(nil, rng)
	}
	return &next, nil
}

// refit keeps the old mixture if the particles give none.
func (p *Population) refit(weights []float64, rng *rand.Rand) {
	if fitted := mixture.Fit(p.Positions, weights, rng); fitted != nil {
		p.Mixture = fitted
	}
}

// weights lead from the population's β to another.
func (p *Population) weights(power float64) []float64 {
	least, weights := slices.Min(p.Misfits), make([]float64, len(p.Misfits))
	for i, misfit := range p.Misfits {
		if !math.IsInf(misfit, 1) {
			weights[i] = math.Exp(-(power - p.Power) * (misfit - least))
		}
	}
	return weights
}

// nextPower is the largest β that keeps enough effective particles. The rise may be tiny, so its logarithm is bisected.
func (p *Population) nextPower() float64 {
	const bisections, smallestRise = 40, 1e-300
	wanted := keptShare * mixture.Effective(p.weights(p.Power))
	if mixture.Effective(p.weights(1)) >= wanted {
		return 1
	}
	low, high := math.Log(smallestRise), math.Log(1-p.Power)
	for range bisections {
		if middle := (low + high) / 2; mixture.Effective(p.weights(p.Power+math.Exp(middle))) >= wanted {
			low = middle
		} else {
			high = middle
		}
	}
	return p.Power + math.Exp(low)
}

// resample is systematic, and leaves the old arrays as they are.
func (p *Population) resample(weights []float64, rng *rand.Rand) {
	count := len(weights)
	ends := floats.CumSum(make([]float64, count), weights)
	positions, misfits := linalg.NewBlock(count, len(p.Positions[0])), make([]float64, count)
	offset, chosen := rng.Float64(), 0
	for i := range count {
		for chosen < count-1 && ends[chosen] <= (float64(i)+offset)/float64(count)*ends[count-1] {
			chosen++
		}
		copy(positions[i], p.Positions[chosen])
		misfits[i] = p.Misfits[chosen]
	}
	p.Positions, p.Misfits = positions, misfits
}

func (r run) move(ctx context.Context, p *Population, proposal mixture.Mixture) error {
	moves := int(min(max(math.Ceil(1/p.Renewal), fewestMoves), mostMoves))
	renewals := make([]float64, r.Particles)
	err := r.each(ctx, p, func(target framework.Target, i int, rng *rand.Rand) error {
		density, trial := proposal.Density(), make([]float64, r.space.Rank())
		for range moves {
			logRatio, renewal := density.Propose(trial, p.Positions[i], rng)
			misfit, err := posterior.MisfitOrInfinity(target, trial)
			if err != nil {
				return err
			}
			if math.Log(rng.Float64()) < logRatio-p.Power*(misfit-p.Misfits[i]) {
				copy(p.Positions[i], trial)
				p.Misfits[i] = misfit
				renewals[i] += renewal
			}
		}
		return nil
	})
	p.Renewal = floats.Sum(renewals) / float64(moves*r.Particles)
	return err
}
