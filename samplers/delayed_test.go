package samplers_test

import (
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/samplers/delayed"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/pcn"
)

// crude is a poor likeness of bent: it is Gaussian, off centre, and has its edge where bent has values.
type crude struct{}

func (crude) Dim() int { return 3 }

func (c crude) Misfit(w []float64) (float64, error) {
	var gradient [3]float64
	return c.Gradient(gradient[:], w)
}

func (crude) Gradient(dst, w []float64) (float64, error) {
	if w[1] < -0.7 {
		return 0, &framework.Failure{Kind: framework.Rejected}
	}
	residual := 2 * (w[0] - 0.3)
	clear(dst)
	dst[0] = 2 * residual
	return residual * residual / 2, nil
}

// repeated makes [drift] take several steps of a sampler whose own chains are short.
type repeated struct{ framework.Sampler }

func (r repeated) Describe() framework.SamplerDescription {
	d := r.Sampler.Describe()
	d.Draws = 4000
	return d
}

func TestDelayedAcceptanceKeepsTheFineTarget(t *testing.T) {
	draws := exactDraws(3000, chain.NewSeed(1).Stream(0))
	borrow := func(use func(framework.Target) error) (int, error) { return 0, use(crude{}) }
	for name, settings := range map[string]delayed.Settings{
		"hmc":                            {Inner: hmc.New(), Steps: 1, Borrow: borrow},
		"pcn":                            {Inner: pcn.New(), Steps: 4, Borrow: borrow, Gradient: true},
		"strides alone":                  {Inner: pcn.New(), Borrow: borrow},
		"a coarse target of two entries": {Inner: hmc.New(), Steps: 1, Borrow: borrow, Moved: []int{0, 1}},
	} {
		t.Run(name, func(t *testing.T) {
			tuning := badTunings["too wide"]
			if settings.Steps == 0 { // strides move only the informed coordinates
				tuning.Centre, tuning.Scale = make([]float64, 3), [][]float64{{0.3, 0, 0}, {-0.2, 0.5, 0}, {0, 0.3, 0.6}}
			}
			worst, moved := drift(t, repeated{delayed.New(settings)}, tuning, draws)
			if !(worst < allowedErrors) || moved < 0.1 {
				t.Errorf("it drifts by %.1f standard errors, and moves %.0f%% of the draws", worst, 100*moved)
			}
		})
	}
}
