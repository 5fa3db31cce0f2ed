package chain

import (
	"context"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/internal/mcse"
)

// Diagnostics say how well chains have mixed. NaN stands for a series that is too short or stuck.
type Diagnostics struct {
	BulkESS, TailESS, RHat []float64 // of each subspace coordinate
	MinBulkESS, MinTailESS float64   // over the coordinates and any hyperparameters
	MaxRHat                float64   // over the coordinates and the misfit, which also sees the complement
	MisfitESS              float64   // the number of draws, if the misfit never varies
	UnknownESS             float64   // the least over the unknowns; the number of draws, if they stay in a subspace
	Acceptance             float64
	Divergences            int
}

// The usual limits for trusting a run (Vehtari et al. 2021).
const (
	MaxRHat = 1.01
	MinESS  = 400
	// MinOtherESS is for the misfit and the unknowns. It is lower, since the least of thousands of noisy figures is low.
	MinOtherESS = 100
)

// A misfit that varies by less than this, relative to its size, is constant but for round-off.
const constantMisfit = 1e-9

// Converged reports whether R-hat and the effective sample sizes are within the usual limits.
func (d Diagnostics) Converged() bool {
	coordinates := min(d.MinBulkESS, d.MinTailESS)
	others := min(d.MisfitESS, d.UnknownESS)
	return d.MaxRHat < MaxRHat && coordinates > MinESS && others > MinOtherESS
}

// Diagnose computes the diagnostics over the draws that every chain has.
func (cs Chains) Diagnose() Diagnostics {
	d, _ := cs.DiagnoseContext(context.Background())
	return d
}

// DiagnoseContext is [Chains.Diagnose], stopped by the context. With an error, R-hat and the effective sample sizes
// are NaN.
func (cs Chains) DiagnoseContext(ctx context.Context) (Diagnostics, error) {
	total := float64(len(cs) * cs.Draws())
	if total == 0 || slices.ContainsFunc(cs, func(c *Chain) bool { return c.Rank != cs[0].Rank }) {
		return Diagnostics{MaxRHat: math.NaN()}, nil
	}
	d := Diagnostics{MinBulkESS: total, MinTailESS: total, MisfitESS: total, UnknownESS: total, MaxRHat: 1}
	for _, c := range cs {
		d.Divergences += len(c.Divergent)
		for draw := range cs.Draws() {
			d.Acceptance += c.Acceptance(draw) / total
		}
	}
	err := d.judgeCoordinates(ctx, cs)
	if err == nil {
		err = d.judgeUnknowns(ctx, cs)
	}
	if err != nil {
		nan := math.NaN()
		d.MaxRHat, d.MinBulkESS, d.MinTailESS, d.MisfitESS, d.UnknownESS = nan, nan, nan, nan, nan
		return d, err
	}
	if !cs[0].Independent {
		d.judgeMisfit(cs.Series((*Chain).Misfit))
	}
	return d, nil
}

func (d *Diagnostics) judgeCoordinates(ctx context.Context, cs Chains) error {
	var judge diagnose.Judge
	for k := range cs[0].Rank {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		mixing := judge.Mixing(cs.Coordinate(k))
		d.BulkESS = append(d.BulkESS, mixing.BulkESS)
		d.TailESS = append(d.TailESS, mixing.TailESS)
		d.RHat = append(d.RHat, mixing.RHat)
	}
	if cs[0].Rank > 0 {
		d.MinBulkESS = slices.Min(d.BulkESS)
		d.MinTailESS = slices.Min(d.TailESS)
		d.MaxRHat = slices.Max(d.RHat)
	}
	for k := 0; cs[0].Hyper != nil && k < len(cs[0].Hyper[0]); k++ {
		mixing := judge.Mixing(cs.HyperCoordinate(k))
		d.MinBulkESS = min(d.MinBulkESS, mixing.BulkESS)
		d.MinTailESS = min(d.MinTailESS, mixing.TailESS)
		d.MaxRHat = max(d.MaxRHat, mixing.RHat)
	}
	return nil
}

// judgeUnknowns is needed because a poor subspace can leave the complement all but frozen, while its own coordinates
// and the misfit mix.
func (d *Diagnostics) judgeUnknowns(ctx context.Context, cs Chains) error {
	moments := cs.Moments()
	if moments == nil || cs.longest() != cs.Draws() {
		return nil
	}
	field, err := PoolWith(moments, mcse.Batches, func(int, int) error { return context.Cause(ctx) })
	d.UnknownESS = field.leastESS(d.UnknownESS)
	return err
}

func (d *Diagnostics) judgeMisfit(misfits [][]float64) {
	all := slices.Concat(misfits...)
	low, high := slices.Min(all), slices.Max(all)
	if high-low > constantMisfit*(1+math.Abs(low)) {
		mixing := new(diagnose.Judge).Mixing(misfits)
		d.MisfitESS = mixing.BulkESS
		d.MaxRHat = max(d.MaxRHat, mixing.RHat)
	}
}
