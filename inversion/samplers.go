package inversion

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/spelling"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/am"
	"github.com/lisrun/lisrun/samplers/dili"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/langevin"
	"github.com/lisrun/lisrun/samplers/laplace"
	"github.com/lisrun/lisrun/samplers/mala"
	"github.com/lisrun/lisrun/samplers/nuts"
	"github.com/lisrun/lisrun/samplers/pcn"
)

// Kernel is a sampler of the user's own.
type Kernel struct {
	framework.Sampler
	Serial   bool // it runs on one goroutine only
	Identity any  // tells it from other kernels of the same description, in a session with a Store
}

// Describing completes the description of a kernel of the user's with defaults that suit a random walk. A warm-up of
// nil takes its default.
func Describing(d framework.SamplerDescription, warmup *int) framework.SamplerDescription {
	usual := framework.SamplerDescription{StepSize: 0.3, Acceptance: 0.3, Warmup: 2000, Draws: 5000}
	d.StepSize = cmp.Or(d.StepSize, usual.StepSize)
	d.Acceptance = cmp.Or(d.Acceptance, usual.Acceptance)
	d.Warmup = *cmp.Or(warmup, &usual.Warmup)
	d.Draws = cmp.Or(d.Draws, usual.Draws)
	return d
}

// sampler is the one that a run uses.
type sampler struct {
	framework.Sampler
	identity   Identity
	serial     bool
	laplace    bool // it draws from the Laplace approximation
	comparator bool // it runs in the full space, preconditioned at the mode
}

var builtIn = map[string]sampler{
	"hmc":          {Sampler: hmc.New()},
	"nuts":         {Sampler: nuts.New()},
	"mala":         {Sampler: mala.New()},
	"am":           {Sampler: am.New()},
	"pcn":          {Sampler: pcn.New()},
	"dili":         {Sampler: dili.New()},
	"laplace":      {Sampler: laplace.New(), laplace: true},
	"hessian-mala": {Sampler: langevin.New(), comparator: true},
}

// SamplerNames lists the built-in samplers.
func SamplerNames() []string { return slices.Sorted(maps.Keys(builtIn)) }

func (p *Posterior) chooseSampler(o SampleOptions) (chosen sampler, err error) {
	switch {
	case o.Kernel == nil:
		chosen, err = p.namedSampler(o.Sampler)
	case o.Sampler != "" || o.Kernel.Sampler == nil:
		err = errors.New("give either the name of a sampler or a whole kernel")
	default:
		d := o.Kernel.Describe()
		// The fields are named one by one, so that a further one does not change the identity.
		described := fmt.Sprintf("{%v %v %v %v %v %v}", d.Name, d.Gradient, d.StepSize, d.Acceptance, d.Warmup, d.Draws)
		chosen = sampler{Sampler: o.Kernel.Sampler, serial: o.Kernel.Serial}
		chosen.identity = Identity{o.Kernel.Identity, described}
	}
	if err != nil || o.Acceptance == 0 {
		return chosen, err
	}
	if !(o.Acceptance > 0 && o.Acceptance < 1) {
		return chosen, fmt.Errorf("the acceptance is %v; it must lie between 0 and 1", o.Acceptance)
	}
	chosen.Sampler = adapt.Aiming(chosen.Sampler, o.Acceptance)
	chosen.identity = Identity{chosen.identity, o.Acceptance}
	return chosen, nil
}

// namedSampler is a built-in sampler. The default is the best that the model allows.
func (p *Posterior) namedSampler(name string) (sampler, error) {
	if name == "" || name == "default" {
		name = "hmc"
		if !p.Capabilities().Gradient {
			name = "am"
		}
	}
	chosen, ok := builtIn[name]
	if !ok {
		return chosen, spelling.Unknown("sampler", name, append(SamplerNames(), "default"))
	}
	chosen.identity = Identity{name}
	return chosen, nil
}
