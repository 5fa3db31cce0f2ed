package samplers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/pcn"
)

// gains observes each of its first unknowns to be 1/gain, with a unit noise. It has a likelihood of its own.
type gains struct {
	gains []float64
	dim   int
}

func (g gains) Describe() framework.Description { return framework.Description{Dim: g.dim} }

func (g gains) Misfit(x []float64) (float64, error) { return g.Gradient(make([]float64, g.dim), x) }

func (g gains) Gradient(dst, x []float64) (misfit float64, err error) {
	clear(dst)
	for i, gain := range g.gains {
		residual := gain*x[i] - 1
		dst[i] = gain * residual
		misfit += residual * residual / 2
	}
	return misfit, nil
}

// efficiency is the least bulk ESS for each evaluation of an exact chain on a linear problem, with gains from 100 down
// to 3. The preconditioner is perfect but for spoil, which changes it in place.
func efficiency(t testing.TB, sampler framework.Sampler, rank, draws int, spoil func(*lis.Subspace)) float64 {
	model := gains{dim: rank + rank/6}
	sub := &lis.Subspace{Mode: make([]float64, model.dim)}
	sub.Vectors = linalg.NewBlock(rank, model.dim)
	for i := range rank {
		gain := 100 * math.Pow(0.03, float64(i)/float64(rank-1))
		model.gains = append(model.gains, gain)
		sub.Values = append(sub.Values, gain*gain)
		sub.Vectors[i][i], sub.Mode[i] = 1, gain/(1+gain*gain)
	}
	spoil(sub)
	p := toy.Must(prior.Diagonal(make([]float64, model.dim), slices.Repeat([]float64{1}, model.dim)))
	settings := chain.Settings{Chains: 1, Warmup: sampler.Describe().Warmup, Draws: draws}
	chains := toy.Must(chain.Run(t.Context(), toy.Posterior(t, model, p, nil, 1), sub.Full(p), sampler, settings))
	_, sampling := chains.Effort()
	return chains.Diagnose().MinBulkESS / float64(sampling.Evaluations)
}

func perfect(*lis.Subspace) {}

func TestWarmupKeepsAGoodPreconditionerAndMendsAPoorOne(t *testing.T) {
	misscaled := func(sub *lis.Subspace) {
		for k := range sub.Values {
			sub.Values[k] *= math.Exp(math.Sin(float64(k)))
		}
	}
	turned := func(sub *lis.Subspace) {
		for k, half := 0, sub.Rank()/2; k < half; k++ {
			linalg.Rotate(sub.Vectors[k], sub.Vectors[k+half], math.Cos(0.2), math.Sin(0.2))
		}
	}
	for name, c := range map[string]struct {
		sampler framework.Sampler
		rank    int
		spoil   func(*lis.Subspace)
		least   float64
	}{
		"hmc, low rank":  {hmc.New(), 30, perfect, 1},
		"hmc, high rank": {hmc.New(), 200, perfect, 0.5},
		"hmc, misscaled": {hmc.New(), 200, misscaled, 0.5},
		"hmc, turned":    {hmc.New(), 60, turned, 0.5},
		"pcn":            {pcn.New(), 60, perfect, 0.1},
	} {
		if got := efficiency(t, c.sampler, c.rank, 400, c.spoil); !(got > c.least) {
			t.Errorf("%s: %.2g effective draws for each evaluation", name, got)
		}
	}
}

func BenchmarkHMCAtHighRank(b *testing.B) {
	for _, rank := range []int{20, 150, 600} {
		b.Run(fmt.Sprint(rank), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(efficiency(b, hmc.New(), rank, 200, perfect), "ESS/evaluation")
			}
		})
	}
}
