package estimate

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/internal/mcse"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Dependence says how the draws of a group depend on each other, and so is the rule for Monte Carlo error. Different
// groups are always independent.
type Dependence int

// The rules.
const (
	// Serial draws are those of a Markov chain. Their error comes from their autocorrelation.
	Serial Dependence = iota
	// Independent draws have the error sd/√N.
	Independent
	// Grouped draws depend on each other in any way, as resampled particles do. Their error comes from the scatter of
	// the groups' means, so it is rough with few groups, and NaN with one.
	Grouped
)

// ofSeries is the error of the mean of a centred series, which has a row for each group.
func (d Dependence) ofSeries(series [][]float64) float64 {
	if d == Serial {
		return mcse.Series(series)
	}
	return d.ofBatches(series)
}

// ofBatches is the same from the centred means of consecutive batches.
func (d Dependence) ofBatches(batches [][]float64) float64 {
	switch d {
	case Independent:
		return mcse.Independent(batches)
	case Grouped:
		return mcse.Groups(batches)
	}
	return mcse.Batches(batches)
}

// Sample is all that the estimators read, whatever made it: draws in groups of equal size, their weights, and a rule
// for Monte Carlo error. The draws are indexed by group and then by number.
type Sample struct {
	// Coordinates are draws of θ, for a [Run] with Reduced. To weigh them needs Misfits, η(origin + Φθ), unless
	// Reduced is Gaussian.
	Coordinates [][][]float64
	Misfits     [][]float64

	// Whole are draws of x in the user's variables, for a Run without Reduced. Their Weights may have any scale, and
	// are nil if they are equal.
	Whole   [][][]float64
	Weights [][]float64

	Dependence Dependence
}

// sample is a Sample that is known to fit its run.
type sample struct {
	Sample
	groups, draws int
	stride        int              // Whole holds draws number 0, stride, 2·stride …
	moments       []*chain.Moments // of all whole draws, where those are not all kept
	stuck         bool             // a group has hardly moved, so its lack of scatter is no sign of precision
}

func (s *sample) size() int { return s.groups * s.draws }

// read gives the run's draws, or says what is missing or does not belong together.
func (r *Run) read() (*sample, error) {
	if r.Posterior == nil {
		return nil, errors.New("the run has no Posterior")
	}
	if r.Reduced != nil {
		if r.Posterior.Layered() {
			return nil, errors.New("draws in a subspace give no estimates of a posterior with hyperparameters")
		}
		if err := r.Reduced.Check(r.Posterior.Prior()); err != nil {
			return nil, err
		}
	}
	switch {
	case r.Sample == nil:
		return r.readChains()
	case r.Chains != nil:
		return nil, errors.New("a run has either Chains or a Sample")
	case r.Sample.Dependence < Serial || r.Sample.Dependence > Grouped:
		return nil, fmt.Errorf("unknown dependence %d", r.Sample.Dependence)
	case r.Reduced == nil:
		return readWhole(r.Sample, r.Posterior.Unknowns())
	}
	return readCoordinates(r.Sample, r.Reduced.Rank())
}

// shape gives the numbers of groups and draws, and requires that all draws be finite and of the given length.
func shape(what string, groups [][][]float64, length int) (int, int, error) {
	if len(groups) == 0 || len(groups[0]) == 0 {
		return 0, 0, fmt.Errorf("the sample has no %s draws", what)
	}
	for g, group := range groups {
		if len(group) != len(groups[0]) {
			return 0, 0, fmt.Errorf("group %d has %d draws, but the first has %d", g+1, len(group), len(groups[0]))
		}
		for i, draw := range group {
			if len(draw) != length || !linalg.Finite(draw) {
				return 0, 0, fmt.Errorf("draw %d of group %d is not %d finite values", i+1, g+1, length)
			}
		}
	}
	return len(groups), len(groups[0]), nil
}

func hasShape(values [][]float64, rows, columns int) bool {
	return len(values) == rows && !slices.ContainsFunc(values, func(row []float64) bool { return len(row) != columns })
}

func readWhole(given *Sample, dim int) (s *sample, err error) {
	s = &sample{Sample: *given, stride: 1}
	if s.groups, s.draws, err = shape("whole", s.Whole, dim); err != nil || s.Weights == nil {
		return s, err
	}
	if !hasShape(s.Weights, s.groups, s.draws) {
		return nil, errors.New("the sample needs one weight for each draw")
	}
	if all := slices.Concat(s.Weights...); !linalg.Finite(all) || slices.Min(all) < 0 || floats.Sum(all) == 0 {
		return nil, errors.New("the sample's weights must be finite, not negative, and not all zero")
	}
	return s, nil
}

func readCoordinates(given *Sample, rank int) (s *sample, err error) {
	s = &sample{Sample: *given}
	if s.Whole != nil || s.Weights != nil {
		return nil, errors.New("whole draws and their weights describe the true posterior; leave out Reduced")
	}
	if s.groups, s.draws, err = shape("subspace", s.Coordinates, rank); err != nil {
		return nil, err
	}
	if s.Misfits != nil && !hasShape(s.Misfits, s.groups, s.draws) {
		return nil, errors.New("the sample needs one misfit for each draw")
	}
	return s, nil
}

// readChains takes the draws that every chain has. They get the serial rule, which holds for independent ones too.
func (r *Run) readChains() (*sample, error) {
	s := &sample{groups: len(r.Chains), draws: r.Chains.Draws()}
	for _, c := range r.Chains {
		if err := r.checkChain(c); err != nil {
			return nil, err
		}
		s.stuck = s.stuck || hardlyMoved(c)
	}
	if r.Reduced == nil {
		s.takeFields(r.Chains)
		return s, nil
	}
	for _, c := range r.Chains {
		thetas := make([][]float64, s.draws)
		for draw := range thetas {
			thetas[draw] = c.Coordinates(draw)
		}
		s.Coordinates = append(s.Coordinates, thetas)
	}
	if !r.Reduced.IsGaussian() {
		s.Misfits = r.Chains.Series((*chain.Chain).Misfit)
	}
	return s, nil
}

func (r *Run) checkChain(c *chain.Chain) error {
	whole := c.Fields != nil
	switch {
	case whole && r.Reduced != nil:
		return errors.New("these chains sample the true posterior, exactly or by pseudo-marginal steps; leave out Reduced")
	case whole && c.Draws > 0 && len(c.Fields.Moments.Shift) != r.Posterior.Unknowns():
		return errors.New("the chains belong to a posterior with another number of unknowns")
	case whole:
		return nil
	case r.Reduced == nil:
		return errors.New("these chains stay in a subspace; set Reduced to the space in which they ran")
	case !c.DrawnIn(r.Reduced) || c.Independent != r.Reduced.IsGaussian():
		return errors.New("the chains ran in another space than Reduced")
	}
	return nil
}

// takeFields thins the kept draws to the widest stride, since stopped chains may differ in theirs.
func (s *sample) takeFields(chains chain.Chains) {
	s.moments, s.stride = chains.Moments(), 1
	for _, c := range chains {
		s.stride = max(s.stride, c.Fields.Stride)
	}
	for _, c := range chains {
		s.Whole = append(s.Whole, every(s.stride/c.Fields.Stride, c.Fields.Kept()))
	}
}

// every gives items number 0, stride, 2·stride …
func every[T any](stride int, items []T) (thinned []T) {
	for i := 0; i < len(items); i += stride {
		thinned = append(thinned, items[i])
	}
	return thinned
}

// leastMoves is the fewest moves from which a chain's scatter says anything.
const leastMoves = 10

func hardlyMoved(c *chain.Chain) bool {
	if c.Rank == 0 && c.Fields == nil { // it has nowhere to go
		return false
	}
	moves := 0
	for draw := 1; draw < c.Draws && moves < leastMoves; draw++ {
		changed := !slices.Equal(c.Coordinates(draw), c.Coordinates(draw-1))
		if c.Rank == 0 {
			changed = c.Misfit(draw) != c.Misfit(draw-1)
		}
		if changed || c.Acceptance(draw) == 1 {
			moves++
		}
	}
	return moves < leastMoves
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// withMeanOne scales weights, by group, to a mean of 1.
func withMeanOne(weights [][]float64) [][]float64 {
	all := slices.Concat(weights...)
	floats.Scale(float64(len(all))/floats.Sum(all), all)
	return slices.Collect(slices.Chunk(all, len(weights[0])))
}
