package experiment

import (
	"maps"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/spelling"
	"github.com/lisrun/lisrun/samplers/am"
	"github.com/lisrun/lisrun/samplers/dili"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/langevin"
	"github.com/lisrun/lisrun/samplers/laplace"
	"github.com/lisrun/lisrun/samplers/mala"
	"github.com/lisrun/lisrun/samplers/nuts"
	"github.com/lisrun/lisrun/samplers/pcn"
)

// Sampler is a sampler with its identity.
type Sampler struct {
	framework.Sampler
	Key    runfolder.Key
	Serial bool // it runs on one goroutine only

	laplace    bool // it draws from the Laplace approximation
	comparator bool // it runs in the full space, preconditioned at the mode
}

var builtIn = map[string]Sampler{
	"hmc": {Sampler: hmc.New()}, "nuts": {Sampler: nuts.New()}, "mala": {Sampler: mala.New()}, "am": {Sampler: am.New()},
	"pcn": {Sampler: pcn.New()}, "dili": {Sampler: dili.New()},
	"laplace": {Sampler: laplace.New(), laplace: true}, "hessian-mala": {Sampler: langevin.New(), comparator: true},
}

// SamplerNames lists the built-in samplers.
func SamplerNames() []string { return slices.Sorted(maps.Keys(builtIn)) }

// NamedSampler is a built-in sampler. The name "default" chooses the best that the model allows.
func (p *Problem) NamedSampler(name string) (Sampler, error) {
	if name == "default" {
		name = "hmc"
		if !p.Capabilities().Gradient {
			name = "am"
		}
	}
	sampler, ok := builtIn[name]
	if !ok {
		return sampler, spelling.Unknown("sampler", name, append(SamplerNames(), "default"))
	}
	sampler.Key = runfolder.NewKey(name)
	return sampler, nil
}
