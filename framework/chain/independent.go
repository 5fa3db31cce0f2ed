package chain

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// drawer fills chains with independent draws from a space's Gaussian. It has no state to start, tune or evaluate.
type drawer struct {
	run    *runner
	worker *posterior.Worker
	sds    []float64
	source rand.PCG
}

func (r *runner) newDrawer(worker *posterior.Worker) *drawer {
	d := &drawer{run: r, worker: worker}
	for _, precision := range r.space.Precisions() {
		d.sds = append(d.sds, 1/math.Sqrt(precision))
	}
	return d
}

// start skips the warm-up, whose steps only count towards the numbers of the random streams.
func (d *drawer) start(int, Seed) (*Chain, error) {
	space := d.run.space
	c := &Chain{Steps: d.run.settings.Warmup, Rank: space.Rank(), Space: signature(space), Independent: true}
	c.Tuning.StepSize = d.run.sampler.Describe().StepSize // which the files of draws report
	return c, nil
}

func (d *drawer) step(c *Chain, seed Seed) error {
	if err := d.worker.Err(); err != nil {
		return err
	}
	seed.rewind(&d.source, c.Steps)
	theta := c.keep(math.NaN(), framework.Transition{Acceptance: 1})
	linalg.FillNormal(theta, rand.New(&d.source))
	linalg.Multiply(theta, theta, d.sds)
	linalg.Axpy(theta, 1, d.run.space.Anchor())
	c.Steps++
	return nil
}

// FromDraws holds draws of a subspace's coordinates that were made in any other way, by group and then by number. They
// have no misfits, and cannot be carried on.
func FromDraws(space Space, groups [][][]float64) (Chains, error) {
	checker, ok := space.(Checker)
	gaussian := ok && checker.IsGaussian()
	var chains Chains
	for g, thetas := range groups {
		c := &Chain{Steps: len(thetas), Rank: space.Rank(), Space: signature(space), Independent: gaussian}
		c.State.Position = slices.Clone(space.Anchor())
		for draw, theta := range thetas {
			if len(theta) != c.Rank || !linalg.Finite(theta) {
				return nil, fmt.Errorf("draw %d of group %d is not %d finite values", draw+1, g+1, c.Rank)
			}
			copy(c.keep(math.NaN(), framework.Transition{Acceptance: 1}), theta)
		}
		chains = append(chains, c)
	}
	return chains, nil
}
