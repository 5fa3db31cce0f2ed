package script

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/runfolder"
)

func priorMembers() map[string]member {
	gaussian := []string{"mean", "sd", "covariance", "precision", "dim", "names"}
	bounds := []string{"lower", "upper"}
	return map[string]member{
		"lis.prior.gaussian":  {args: 1, options: gaussian, run: func(c *call) lua.LValue { return c.object("Prior", gaussianPrior(c.options())) }},
		"lis.prior.field":     {args: 1, options: []string{"on", "kernel", "sd", "length", "smoothness", "anisotropy", "mean"}, run: fieldPrior},
		"lis.prior.spde":      {args: 1, options: []string{"on", "sd", "length", "mean"}, run: spdePrior},
		"lis.prior.blocks":    {args: 2, options: []string{"order"}, run: blockPrior},
		"lis.prior.lognormal": {args: 1, options: slices.Concat(gaussian, []string{"base"}), run: logNormalPrior},
		"lis.prior.uniform":   {args: 1, options: slices.Concat(bounds, []string{"base", "dim", "names"}), run: uniformPrior},
		"lis.prior.truncated": {args: 1, options: slices.Concat(gaussian, bounds, []string{"base"}), run: truncatedPrior},

		"Prior.dim": number(func(p *experiment.Prior) int { return p.Dim() }),
		"Prior.mean": constant(func(c *call, p *experiment.Prior) lua.LValue {
			mean, _ := prior.Moments(p.Prior)
			return c.named(mean, p.Names)
		}),
		"Prior.sd": constant(func(c *call, p *experiment.Prior) lua.LValue {
			_, sd := prior.Moments(p.Prior)
			return c.named(sd, p.Names)
		}),
		"Prior:draw": {args: 1, options: []string{"seed"}, run: method(func(c *call, p *experiment.Prior) lua.LValue {
			return c.named(drawPrior(p.Prior, 1, c.stream("prior draw")), p.Names)
		})},
		"Prior:spectrum": {run: method(func(c *call, p *experiment.Prior) lua.LValue {
			spectrum, err := prior.Spectrum(p.Prior)
			c.check(err)
			return c.vector(spectrum)
		})},
	}
}

// drawPrior gives a draw in the user's variables, with its distance from the mean multiplied by spread.
func drawPrior(p framework.Prior, spread float64, rng *rand.Rand) []float64 {
	x, z := make([]float64, p.Dim()), make([]float64, p.WhiteDim())
	linalg.FillNormal(z, rng)
	p.Factor(x, z)
	linalg.Sum(x, spread, x, 1, p.Mean())
	if transformed, ok := p.(framework.TransformedPrior); ok {
		for i := range x {
			x[i], _ = transformed.Transform(i, x[i])
		}
	}
	return x
}

// dim finds the number of unknowns from the first option that shows it.
func (o options) dim(lists ...string) int {
	if dim := o.get("dim"); dim.given() {
		return dim.length(1)
	}
	for _, name := range lists {
		if list := o.get(name); list.lua.Type() == lua.LTTable {
			return len(list.numbers())
		}
	}
	return max(1, len(o.get("names").texts()))
}

func (o options) mean(n int) []float64 {
	mean := o.get("mean").or(0)
	return mean.allFinite(mean.spread(n))
}

func (o options) names(n int) []string {
	names := o.get("names").names()
	if names != nil && len(names) != n {
		o.call.fail("there are %d names for %d unknowns", len(names), n)
	}
	return names
}

func gaussianPrior(o options) *experiment.Prior {
	c, result := o.call, new(experiment.Prior)
	kind := o.oneOf("sd", "covariance", "precision")
	var mean []float64
	var err error
	switch given := o.get(kind); {
	case kind == "sd":
		mean = o.mean(o.dim("mean", "sd", "lower", "upper"))
		sd := given.spread(len(mean))
		result.Key = runfolder.NewKey(kind, mean, sd)
		result.Prior, err = prior.Diagonal(mean, sd)
	case kind == "precision" && given.lua.Type() == lua.LTString:
		path := c.inputFile(given)
		n, read, readErr := formats.ReadMatrixMarket(path)
		c.check(readErr)
		entries, flat := make([]sparse.Entry, len(read)), make([]float64, 0, 3*len(read))
		for k, entry := range read {
			entries[k], flat = sparse.Entry(entry), append(flat, float64(entry.Row), float64(entry.Col), entry.Value)
		}
		c.requireRoom(n)
		mean = o.mean(n)
		result.Key = runfolder.NewKey("sparse", mean, flat)
		result.Prior, err = prior.SparsePrecision(mean, entries)
	default:
		matrix, build := given.matrix(), prior.Dense
		if kind == "precision" {
			build = prior.DensePrecision
		}
		mean = o.mean(len(matrix))
		result.Key = runfolder.NewKey(kind, mean, matrix)
		result.Prior, err = build(mean, matrix)
	}
	c.check(err)
	if dim := o.get("dim").or(len(mean)).count(1); dim != len(mean) {
		c.fail("dim is %d, but the %s is of size %d", dim, kind, len(mean))
	}
	result.Names = o.names(len(mean))
	return result
}

func geometryKey(g *framework.Geometry) runfolder.Key {
	switch {
	case g.Grid != nil:
		return runfolder.NewKey(g.Grid.Shape, g.Grid.Spacing)
	case g.Profiles != nil:
		return runfolder.NewKey(len(g.Profiles.Names), g.Profiles.Coordinates, g.Profiles.Interleaved)
	}
	return runfolder.NewKey(g.Points)
}

func fieldPrior(c *call) lua.LValue {
	o := c.options()
	on := o.get("on").geometry()
	family := o.get("kernel").or("exponential")
	// Any of the usual spellings will do.
	family.lua = lua.LString(strings.NewReplacer("_", "-", " ", "-", "é", "e").Replace(strings.ToLower(family.text())))
	kernel := prior.Kernel{Family: family.choice("exponential", "matern", "squared-exponential"),
		SD: o.get("sd").or(1).positive(), Length: o.get("length").positive()}
	if smoothness := o.get("smoothness"); kernel.Family == "matern" {
		kernel.Smoothness = smoothness.or(1.5).positive()
	} else if smoothness.given() {
		c.fail(`smoothness belongs to the kernel "matern"`)
	}
	if anisotropy := o.get("anisotropy"); anisotropy.given() {
		kernel.Anisotropy = anisotropy.matrix()
	}
	mean := o.mean(on.Size())
	field, err := prior.Field(mean, on, kernel)
	c.check(err)
	key := runfolder.NewKey("field", mean, geometryKey(on), kernel.Family, kernel.SD, kernel.Length, kernel.Smoothness, kernel.Anisotropy)
	return c.object("Prior", &experiment.Prior{Prior: field, Key: key, Geometry: on})
}

func spdePrior(c *call) lua.LValue {
	o := c.options()
	on, sd, length := o.get("on").geometry(), o.get("sd").or(1).positive(), o.get("length").positive()
	if on.Grid == nil {
		c.fail("it needs a grid; on points, use lis.prior.field")
	}
	mean := o.mean(on.Size())
	field, err := prior.SPDE(mean, on.Grid, sd, length)
	c.check(err)
	return c.object("Prior", &experiment.Prior{Prior: field, Key: runfolder.NewKey("spde", mean, geometryKey(on), sd, length), Geometry: on})
}

func blockPrior(c *call) lua.LValue {
	interleaved := c.options().get("order").or("stacked").choice("stacked", "interleaved") == "interleaved"
	result := &experiment.Prior{Key: runfolder.NewKey("blocks", interleaved)}
	var parts []framework.Prior
	var names [][]string
	for _, item := range c.input(1, "the priors").items() {
		part := instance[*experiment.Prior](item, "a prior")
		parts, names, result.Key = append(parts, part.Prior), append(names, part.Names), runfolder.NewKey(result.Key, part.Key)
	}
	var err error
	result.Prior, err = prior.Blocks(parts, interleaved)
	c.check(err)
	if all := slices.Concat(names...); len(all) == result.Dim() {
		result.Names = slices.Clone(c.distinct(all))
		for i := range all {
			if interleaved {
				result.Names[i] = names[i%len(parts)][i/len(parts)]
			}
		}
	}
	return c.object("Prior", result)
}

// base is the Gaussian behind a transformed prior: the one given, or else the one that build makes of the options.
func (o options) base(build func(options) *experiment.Prior) *experiment.Prior {
	given := o.get("base")
	if !given.given() {
		return build(o)
	}
	for _, name := range []string{"mean", "sd", "covariance", "precision", "dim"} {
		if o.get(name).given() {
			o.call.fail("give either base or %s, not both", name)
		}
	}
	base := *instance[*experiment.Prior](given, "a Gaussian prior")
	if o.get("names").given() {
		base.Names = o.names(base.Dim())
	}
	return &base
}

func logNormalPrior(c *call) lua.LValue {
	result := c.options().base(gaussianPrior)
	var err error
	result.Prior, err = prior.LogNormal(result.Prior)
	result.Key = runfolder.NewKey("lognormal", result.Key)
	c.check(err)
	return c.object("Prior", result)
}

func uniformPrior(c *call) lua.LValue {
	o := c.options()
	base := o.base(func(o options) *experiment.Prior {
		n := o.dim("lower", "upper")
		standard, err := prior.Diagonal(make([]float64, n), slices.Repeat([]float64{1}, n))
		c.check(err)
		return &experiment.Prior{Prior: standard, Key: runfolder.NewKey("standard", n), Names: o.names(n)}
	})
	return c.bounded(base, "uniform", prior.Uniform, o.get("lower").or(0), o.get("upper").or(1))
}

func truncatedPrior(c *call) lua.LValue {
	o := c.options()
	return c.bounded(o.base(gaussianPrior), "truncated", prior.Truncated, o.get("lower").or(math.Inf(-1)), o.get("upper").or(math.Inf(1)))
}

func (c *call) bounded(p *experiment.Prior, kind string, build func(base framework.Prior, lower, upper []float64) (framework.Prior, error), lower, upper value) lua.LValue {
	low, high := lower.spread(p.Dim()), upper.spread(p.Dim())
	var err error
	p.Prior, err = build(p.Prior, low, high)
	p.Key = runfolder.NewKey(kind, p.Key, low, high)
	c.check(err)
	return c.object("Prior", p)
}
