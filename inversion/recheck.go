package inversion

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Comparison is a stored number beside what the model gives for it now, which is NaN if it has no value there.
type Comparison struct {
	What        string // such as "the misfit at the mode"
	Stored, Now float64
	Tolerance   float64 // what rounding can explain
}

// Agrees reports whether the two differ by no more than rounding.
func (c Comparison) Agrees() bool {
	return c.Now == c.Stored || math.Abs(c.Now-c.Stored) <= c.Tolerance || math.IsNaN(c.Now) && math.IsNaN(c.Stored)
}

// Rounding in a solver leaves about eleven digits of its outputs. A misfit loses two more to the cancellation against
// the data, and a derivative more again. Such changes move no probability by more than a millionth of itself.
const (
	misfitFloor         = 1e-7
	misfitTolerance     = 1e-9
	derivativeTolerance = 1e-6
)

// CompareMisfits compares two misfits at the named point.
func CompareMisfits(point string, stored, now float64) Comparison {
	return Comparison{"the misfit at " + point, stored, now, misfitFloor + misfitTolerance*math.Abs(stored)}
}

// CompareGradients gives the entry in which two gradients differ most. The scale is that of a large entry.
func CompareGradients(point string, stored, now []float64, scale float64) Comparison {
	worst := 0
	for i := range stored {
		if math.Abs(now[i]-stored[i]) > math.Abs(now[worst]-stored[worst]) {
			worst = i
		}
	}
	what := fmt.Sprintf("entry %d of the gradient at %s", worst+1, point)
	return Comparison{what, stored[worst], now[worst], derivativeTolerance * scale}
}

// Recheck judges a stored stage before it is used with a model that may have changed. If it calls compare, the model
// is run again where the stage holds its results.
type Recheck func(stage Identity, compare func() ([]Comparison, error)) error

// misfitOrNaN is NaN where the model has no value.
func misfitOrNaN(misfit float64, err error) (float64, error) {
	if framework.IsFailure(err) {
		return math.NaN(), nil
	}
	return misfit, err
}

func (p *Posterior) recheckMode(ctx context.Context, stage Identity, mode *posterior.Mode) error {
	if p.Recheck == nil || mode.Z == nil {
		return nil
	}
	return p.Recheck(stage, func() (found []Comparison, err error) {
		err = p.core.Work(ctx, 1, func(w *posterior.Worker) error {
			now, err := misfitOrNaN(w.Whitened().Misfit(mode.Z))
			found = append(found, CompareMisfits("the mode", mode.Misfit, now))
			return err
		})
		return found, err
	})
}

// recheckLaplace compares the leading eigenvalue with its Rayleigh quotient. It shows a change of slope at the mode,
// which the misfit there may not.
func (p *Posterior) recheckLaplace(ctx context.Context, stage Identity, laplace *posterior.Laplace) error {
	if p.Recheck == nil || len(laplace.Values) == 0 || !p.Capabilities().GaussNewton {
		return nil
	}
	return p.Recheck(stage, func() (found []Comparison, err error) {
		err = p.core.Work(ctx, 1, func(w *posterior.Worker) error {
			v, stored := laplace.Vectors[0], laplace.Values[0]
			image := make([]float64, len(v))
			err := w.NewHessian().At(laplace.Mode)([][]float64{image}, [][]float64{v})
			now, err := misfitOrNaN(linalg.Dot(v, image), err)
			const what = "the Hessian's largest eigenvalue at the mode"
			found = append(found, Comparison{what, stored, now, derivativeTolerance * stored})
			return err
		})
		return found, err
	})
}

// recheckChains goes back to where each chain stands, and to the ends of the range that its draws have covered.
func (p *Posterior) recheckChains(ctx context.Context, id Identity, stage Stage, space chain.Space, chains int) error {
	if p.Recheck == nil {
		return nil
	}
	return p.Recheck(id, func() (found []Comparison, err error) {
		const enough = 4 // chains
		for index := range min(chains, enough) {
			c, err := chain.Load(stage, index)
			if err != nil {
				return nil, err
			} else if c == nil || c.Independent || math.IsNaN(c.State.Misfit) {
				continue
			}
			check := chainCheck{Chain: c, name: fmt.Sprintf("chain %d", index+1), unknown: index}
			err = p.core.Work(ctx, 1, func(w *posterior.Worker) error { return check.inSpace(w, space) })
			if err == nil && c.Fields != nil && !p.Hierarchical() { // whose misfit is not that of x alone
				err = p.Direct(ctx, check.wholeDraws)
			}
			if err != nil {
				return nil, err
			}
			found = append(found, check.found...)
		}
		return found, nil
	})
}

type chainCheck struct {
	*chain.Chain
	name    string
	unknown int // each chain looks along another coordinate
	found   []Comparison
}

func (c *chainCheck) inSpace(w *posterior.Worker, space chain.Space) error {
	target, err := space.Target(w)
	if err != nil {
		return err
	}
	now, err := misfitOrNaN(target.Misfit(c.State.Position))
	c.found = append(c.found, CompareMisfits("the end of "+c.name, c.State.Misfit, now))
	if err != nil || c.Fields != nil {
		return err
	}
	return c.extremes(target, c.Draws, 1, c.Coordinates)
}

func (c *chainCheck) wholeDraws(w *posterior.Worker) error {
	kept := c.Fields.Kept()
	return c.extremes(w, len(kept), c.Fields.Stride, func(k int) []float64 { return kept[k] })
}

// extremes compares the draws with the largest misfit, and with the least and greatest of one coordinate. Point k is
// draw number k·stride.
func (c *chainCheck) extremes(model framework.Misfitter, count, stride int, point func(k int) []float64) error {
	if count == 0 || len(point(0)) == 0 {
		return nil
	}
	var worst, low, high int
	i := c.unknown % len(point(0))
	for k := range count {
		if c.Misfit(k*stride) > c.Misfit(worst*stride) {
			worst = k
		}
		if point(k)[i] < point(low)[i] {
			low = k
		}
		if point(k)[i] > point(high)[i] {
			high = k
		}
	}
	for _, k := range slices.Compact(slices.Sorted(slices.Values([]int{worst, low, high}))) {
		now, err := misfitOrNaN(model.Misfit(point(k)))
		if err != nil {
			return err
		}
		where := fmt.Sprintf("draw %d of %s", k*stride+1, c.name)
		c.found = append(c.found, CompareMisfits(where, c.Misfit(k*stride), now))
	}
	return nil
}
