package lis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	// The average keeps directions down to this fraction of τ_g: weak ones may add up to strong ones.
	floorFraction = 1e-3
	// One distance is too noisy to stop on, so the mean of this many is used.
	recentDistances = 10
	leastIterations = 50
	// Without a tolerance, a subspace counts as converged at this distance.
	usualTolerance = 1e-2
	// A gradient gives one direction where a Hessian gives many, so an iteration takes several.
	gradientsPerIteration = 10
	// Residuals of this size change the averaged eigenvalues far less than the choice of samples does.
	localTolerance = 0.05
	// While every sample gives the same subspace, to within constantDistance, each local solution is the answer and
	// not a sample of it, and gets exactTolerance.
	constantDistance = 1e-6
	exactTolerance   = 1e-9
)

// The average tracks at most spareDirections + directionsPerRank·rank directions, so that an iteration's cost does not
// grow. A rank chosen by its bound can lie far beyond the threshold's, and gets room for boundDirections.
const (
	spareDirections   = 100
	directionsPerRank = 3
	boundDirections   = 400
)

// The bound is estimated from one further iteration for every heldOutDivisor that built the subspace, and at least
// leastHeldOut.
const (
	heldOutDivisor = 4
	leastHeldOut   = 20
)

// CheckpointName is what [Build] saves its state under. Once the subspace is stored, it can go.
const CheckpointName = "construction"

// construction is the state of Algorithm 1 between iterations, and the form of its checkpoint.
type construction struct {
	Iteration int
	Count     int // terms in the average
	Values    []float64
	Z         []float64 // the latest sample
	StepSize  float64
	Distances []float64
	Ranks     []int
	HeldOut   int       // iterations spent on the bound
	Tails     []float64 // for each rank, the sum over those of the gradients' mean square outside the subspace
	Cost      posterior.Cost
	Seconds   float64
}

type builder struct {
	construction
	settings Settings
	post     *posterior.Posterior
	laplace  *posterior.Laplace
	average  average

	worker   *posterior.Worker
	hessian  *posterior.Hessian
	whitened framework.Target
	solver   linalg.Eigensolver
	phi      [][]float64
	full     *Full
}

// Build constructs the global LIS adaptively (Algorithm 1), carrying on from its checkpoint. Of laplace it uses the
// mode, and the eigenpairs if [Settings.NeedsLaplace].
func Build(
	ctx context.Context, post *posterior.Posterior, laplace *posterior.Laplace, settings Settings,
) (*Subspace, error) {
	if post == nil || laplace == nil {
		return nil, errors.New("a subspace needs a posterior and its mode")
	}
	if err := Local(laplace).check(post.Prior()); err != nil {
		return nil, err
	}
	if err := settings.Validate(post.HasGaussNewton()); err != nil {
		return nil, err
	}
	if settings.Checkpoints == nil {
		settings.Checkpoints = chain.NoCheckpoints{}
	}
	if err := RequireMemory(post.Prior()); err != nil {
		return nil, err
	}
	b := &builder{settings: settings, post: post, laplace: laplace}
	b.solver = linalg.Eigensolver{Threshold: settings.TauLoc, MaxRank: settings.MaxRank}
	if err := b.load(); err != nil {
		return nil, err
	}
	err := post.Work(ctx, 1, func(w *posterior.Worker) error {
		b.worker, b.hessian, b.whitened = w, w.NewHessian(), w.Whitened()
		for b.growing() || b.certifying() {
			if err := b.iterate(); err != nil {
				return err
			}
			if settings.Checkpoints.Due(CheckpointName) {
				if err := b.save(); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		if !errors.Is(err, posterior.ErrAlwaysFails) {
			if saveErr := b.save(); saveErr != nil {
				return nil, saveErr
			}
		}
		return nil, err
	}
	return b.subspace()
}

// RequireMemory refuses a prior so large that even a subspace of modest rank could not be built on it.
func RequireMemory(prior framework.Prior) error {
	const blocks, modestVectors = 3, 200 // the running average, a Krylov space and the basis, and their size in all
	vectors := float64(min(modestVectors, blocks*prior.WhiteDim()))
	return memory.Require(8*vectors*float64(prior.WhiteDim()), "building the subspace")
}

func (b *builder) save() error {
	b.Count, b.Values = b.average.Count, b.average.Values
	parts := []any{&b.construction}
	for _, v := range b.average.Vectors {
		parts = append(parts, v)
	}
	return b.settings.Checkpoints.Save(CheckpointName, parts...)
}

func (b *builder) load() error {
	found, err := b.settings.Checkpoints.Load(CheckpointName, func(next func(any) error) error {
		b.construction = construction{}
		if err := next(&b.construction); err != nil {
			return err
		}
		pairs := linalg.Eigenpairs{Values: b.Values, Vectors: make([][]float64, len(b.Values))}
		b.average = average{Eigenpairs: pairs, Count: b.Count}
		for k := range b.average.Vectors {
			if err := next(&b.average.Vectors[k]); err != nil {
				return err
			}
		}
		stored := Subspace{Eigenpairs: b.average.Eigenpairs, Mode: b.Z}
		return stored.check(b.post.Prior())
	})
	if !found {
		b.construction, b.average = construction{Z: b.laplace.Mode}, average{}
		if b.settings.Sampler != nil {
			b.StepSize = b.settings.Sampler.Describe().StepSize
		}
	}
	return err
}

func (b *builder) rank() int { return min(b.average.Above(b.settings.TauG), b.settings.MaxRank) }

func (b *builder) recentDistance() float64 {
	if len(b.Distances) == 0 {
		return 1
	}
	recent, sum := b.Distances[max(0, len(b.Distances)-recentDistances):], 0.0
	for _, d := range recent {
		sum += d
	}
	return sum / float64(len(recent))
}

// constantSoFar reports whether every sample has given the same subspace, as it does for a linear model.
func (b *builder) constantSoFar() bool {
	return !slices.ContainsFunc(b.Distances, func(d float64) bool { return d > constantDistance })
}

func (b *builder) growing() bool {
	// The distance weighs the strongest directions most, so it can be small while weak ones are still arriving.
	// Only a Hessian that does not vary at all may stop early.
	enough := b.Iteration >= leastIterations || len(b.Distances) >= recentDistances && b.constantSoFar() && b.rank() > 0
	settled := b.settings.Tolerance > 0 && enough && b.recentDistance() <= b.settings.Tolerance
	return b.Iteration < b.settings.Iterations && !settled
}

// certifying tells whether held-out gradients are still due. Those that built the subspace would flatter it.
func (b *builder) certifying() bool {
	return b.settings.certified() && b.HeldOut < max(leastHeldOut, b.Iteration/heldOutDivisor)
}

// iterate makes one whole iteration, or changes nothing.
func (b *builder) iterate() error {
	began := time.Now()
	rng := b.settings.Seed.Stream(b.Iteration + b.HeldOut)
	walk := walk{builder: b, z: b.Z, stepSize: b.StepSize, rng: rng}
	sample := walk.localHessian
	if b.settings.Method == Gradient {
		sample = walk.gradients
	}
	term, err := sample()
	switch {
	case framework.IsFailure(err) && b.growing(): // a counted rejection: the average goes without this sample
		b.Iteration++
	case err != nil:
		return err
	case b.growing():
		if err := b.absorb(term); err != nil {
			return err
		}
	default:
		b.holdOut(term)
	}
	b.Z, b.StepSize = walk.z, walk.stepSize
	b.Cost.Add(b.worker.TakeCost())
	b.Seconds += time.Since(began).Seconds()
	if b.settings.Progress != nil {
		b.settings.Progress(b.Iteration, b.settings.Iterations, b.rank(), b.recentDistance())
	}
	return nil
}

func (b *builder) absorb(term linalg.Eigenpairs) error {
	s := &b.settings
	before := slices.Clone(b.average.Values[:b.rank()])
	// Late in a long construction the floor sinks, so that a direction at the threshold can still enter.
	floor := min(s.TauLoc, s.TauG) * min(floorFraction, 0.5/float64(b.average.Count+1))
	if s.KL > 0 {
		floor = min(floor, floorFraction*s.KL)
	}
	limit := spareDirections + directionsPerRank*max(len(before), len(term.Values))
	if s.KL > 0 {
		limit = max(limit, min(s.MaxRank, boundDirections))
	}
	overlaps, err := b.average.add(term, floor, limit)
	if err != nil {
		return err
	}
	if b.average.Count > 1 {
		b.Distances = append(b.Distances, distance(b.average.Values[:b.rank()], before, overlaps))
	}
	b.Ranks = append(b.Ranks, b.rank())
	b.Iteration++
	return nil
}

// holdOut adds, for every rank, the part of the term's trace that a subspace of that rank misses.
func (b *builder) holdOut(term linalg.Eigenpairs) {
	if b.Tails == nil {
		b.Tails = make([]float64, len(b.average.Values)+1)
	}
	overlaps := linalg.NewBlock(len(term.Values), len(b.average.Values))
	linalg.Gram(overlaps, term.Vectors, b.average.Vectors)
	for j, value := range term.Values {
		missed := 1.0
		for rank := range b.Tails {
			b.Tails[rank] += value * max(missed, 0)
			if rank < len(overlaps[j]) {
				missed -= overlaps[j][rank] * overlaps[j][rank]
			}
		}
	}
	b.HeldOut++
}

func (b *builder) subspace() (*Subspace, error) {
	s := &b.settings
	if b.average.Count == 0 {
		const message = "%w: it gave no derivatives at any of %d samples. %s"
		return nil, fmt.Errorf(message, posterior.ErrAlwaysFails, b.Iteration, b.Cost.Fault)
	}
	tolerance := s.Tolerance
	if tolerance == 0 {
		tolerance = usualTolerance
	}
	result := &Subspace{Mode: b.laplace.Mode, Spectrum: b.average.Values, Distances: b.Distances, Ranks: b.Ranks,
		Converged: b.recentDistance() <= tolerance, Cost: b.Cost, Seconds: b.Seconds}
	rank := b.rank()
	result.Capped = rank == s.MaxRank && rank < b.post.Prior().WhiteDim()
	if s.certified() {
		bound := func(rank int) float64 { return 0.5 * b.Tails[rank] / float64(b.HeldOut) }
		if s.KL > 0 {
			for rank = 0; rank < min(len(b.average.Values), s.MaxRank) && bound(rank) > s.KL; {
				rank++
			}
			result.Capped = bound(rank) > s.KL
		}
		result.Bound, result.HasBound = bound(rank), true
	}
	result.Eigenpairs = b.average.orthonormal(rank)
	return result, nil
}
