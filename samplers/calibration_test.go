package samplers_test

import (
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/hmc"
)

// calibration is simulation-based calibration: a truth drawn from the prior has a uniform rank among draws from the
// posterior of its own data. It returns the smallest chi-squared p-value over the unknowns and the misfit.
func calibration(t *testing.T, claimedNoise float64) float64 {
	const trials, kept, thinning, bins, noise = 400, 19, 7, 10, 0.3
	model := toy.Map{A: [][]float64{{0.5, 0.3, 0, 0.1}, {0, 0.4, -0.4, 0}, {0.1, 0, 0.2, 0.2}}, Link: toy.Exp}
	mean := []float64{0.5, -1, 0, 1}
	p := toy.Must(prior.Diagonal(mean, []float64{1, 1, 1, 1}))
	var counts [5][bins]float64
	for trial := range trials {
		rng, truth := chain.NewSeed(2).Stream(trial), make([]float64, 4)
		linalg.FillNormal(truth, rng)
		linalg.Axpy(truth, 1, mean)
		obs := &framework.Observations{Data: make([]float64, 3), SD: []float64{claimedNoise, claimedNoise, claimedNoise}}
		misfit := 0.0
		_ = model.Forward(obs.Data, truth)
		for i := range obs.Data {
			e := noise * rng.NormFloat64()
			obs.Data[i] += e
			misfit += e * e / (2 * claimedNoise * claimedNoise)
		}
		post := toy.Posterior(t, model, p, obs, 1)
		space := lis.Local(toy.Laplace(t, post, 1)).Full(p) // the threshold leaves informed directions in the complement
		settings := chain.Settings{Chains: 1, Warmup: 200, Draws: kept * thinning, Seed: chain.NewSeed(uint64(trial))}
		c := toy.Must(chain.Run(t.Context(), post, space, hmc.New(), settings))[0]
		for k, value := range append(truth, misfit) {
			rank := 0
			for draw := 0; draw < c.Draws; draw += thinning {
				if k < 4 && c.Fields.Kept()[draw][k] < value || k == 4 && c.Misfit(draw) < value {
					rank++
				}
			}
			counts[k][rank*bins/(kept+1)]++
		}
	}
	least := 1.0
	for _, histogram := range counts {
		statistic := 0.0
		for _, count := range histogram {
			statistic += (count - trials/bins) * (count - trials/bins) / (trials / bins)
		}
		least = min(least, distuv.ChiSquared{K: bins - 1}.Survival(statistic))
	}
	return least
}

func TestTheExactDefaultIsCalibrated(t *testing.T) {
	if p := calibration(t, 0.3); p < 0.001 {
		t.Errorf("ranks are not uniform: p = %.2g", p)
	}
	if p := calibration(t, 0.22); p > 0.001 {
		t.Errorf("an overconfident posterior passes: p = %.2g", p)
	}
}
