package script

import (
	"cmp"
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
	gaussian := []string{"mean", "sd", "covariance", "precision", "operator", "mass", "dim", "names"}
	spde := []string{"on", "sd", "length", "mean", "anisotropy"}
	bounded := []string{"lower", "upper", "base"}
	plain := func(c *call) lua.LValue { return c.object("Prior", gaussianPrior(c.options())) }
	maker := func(run func(*call) lua.LValue, options []string, more ...string) member {
		return member{args: 1, options: slices.Concat(options, more), run: run}
	}
	return map[string]member{
		"lis.prior.gaussian":    maker(plain, gaussian),
		"lis.prior.field":       maker(fieldPrior, spde, "kernel", "smoothness", "exact"),
		"lis.prior.spde":        maker(spdePrior, spde),
		"lis.prior.conditioned": maker(conditionedPrior, nil, "base", "on", "at", "values", "noise_sd"),
		"lis.prior.blocks":      {args: 2, options: []string{"order"}, run: blockPrior},
		"lis.prior.lognormal":   maker(logNormalPrior, gaussian, "base"),
		"lis.prior.uniform":     maker(uniformPrior, bounded, "dim", "names"),
		"lis.prior.truncated":   maker(truncatedPrior, gaussian, bounded...),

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
			return c.named(c.drawWithHypers(p.Prior, c.stream("prior draw")), p.Names)
		})},
		"Prior:spectrum": {run: method(func(c *call, p *experiment.Prior) lua.LValue {
			spectrum := func(linalg.Progress) ([]float64, error) { return prior.Spectrum(p.Prior) }
			return c.vector(patiently(c, "the prior's spectrum", spectrum))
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
		if list := o.get(name); list.lua.Type() == lua.LTTable && list.hyper() == nil {
			return len(list.numbers())
		}
	}
	return max(1, len(o.get("names").texts()))
}

func (o options) mean(n int) []float64 {
	mean := o.get("mean").orIfUnknown(0)
	return mean.allFinite(mean.spread(n))
}

func (o options) names(n int) []string {
	names := o.get("names").names()
	if names != nil && len(names) != n {
		o.call.fail("there are %d names for %d unknowns", len(names), n)
	}
	for _, list := range []string{"mean", "sd", "lower", "upper"} {
		o.get(list).inOrderOf(names)
	}
	return names
}

// build runs a constructor that may be slow.
func (c *call) build(construct func(prior.Builder) (framework.Prior, error)) framework.Prior {
	return patiently(c, "prior", func(progress linalg.Progress) (framework.Prior, error) {
		return construct(prior.Builder{Progress: progress})
	})
}

func gaussianPrior(o options) *experiment.Prior {
	c, result, kind := o.call, new(experiment.Prior), "operator"
	if o.get("operator").given() || o.get("mass").given() {
		o.oneOf("sd", "covariance", "precision", "operator")
	} else {
		kind = o.oneOf("sd", "covariance", "precision")
	}
	var mean []float64
	switch given := o.get(kind); {
	case kind == "sd":
		mean = o.mean(o.dim("mean", "sd", "lower", "upper"))
		sd := given.orIfUnknown(1).spread(len(mean))
		diagonal, err := prior.Diagonal(mean, sd)
		c.check(err)
		result.Prior, result.Key = diagonal, runfolder.NewKey(kind, mean, sd)
	case kind == "operator":
		n, a := given.sparseMatrix()
		size, m := o.get("mass").sparseMatrix()
		if size != n {
			c.fail("the operator is of size %d, but the mass matrix of size %d", n, size)
		}
		mean = o.mean(n)
		result.Key = runfolder.NewKey(kind, mean, flatEntries(a), flatEntries(m))
		result.Prior = c.build(func(b prior.Builder) (framework.Prior, error) { return b.Operator(mean, a, m) })
	case kind == "precision" && given.lua.Type() == lua.LTString:
		n, entries := given.sparseMatrix()
		mean = o.mean(n)
		result.Key = runfolder.NewKey("sparse", mean, flatEntries(entries))
		result.Prior = c.build(func(b prior.Builder) (framework.Prior, error) { return b.SparsePrecision(mean, entries) })
	default:
		matrix, construct := given.matrix(), prior.Builder.Dense
		if kind == "precision" {
			construct = prior.Builder.DensePrecision
		}
		mean = o.mean(len(matrix))
		result.Key = runfolder.NewKey(kind, mean, matrix)
		result.Prior = c.build(func(b prior.Builder) (framework.Prior, error) { return construct(b, mean, matrix) })
	}
	if dim := o.get("dim").or(len(mean)).count(1); dim != len(mean) {
		c.fail("dim is %d, but the %s is of size %d", dim, kind, len(mean))
	}
	result.Names = o.names(len(mean))
	return o.withHypers(result)
}

// sparseMatrix takes the path of a Matrix Market file, a square matrix, or a list that is the diagonal.
func (v value) sparseMatrix() (n int, entries []sparse.Entry) {
	switch {
	case v.lua.Type() == lua.LTString:
		n, read, err := formats.ReadMatrixMarket(v.call.dataFile(v))
		v.call.check(err)
		v.call.requireRoom(n)
		for _, entry := range read {
			entries = append(entries, sparse.Entry(entry))
		}
		return n, entries
	case v.nested():
		rows := v.matrix()
		for i, row := range rows {
			for j, x := range (value{v.call, "each row of " + v.name, nil}).hasLength(row, len(rows)) {
				entries = append(entries, sparse.Entry{Row: i, Col: j, Value: x})
			}
		}
		return len(rows), entries
	case v.lua.Type() != lua.LTTable:
		v.want("the path of a Matrix Market file, a matrix, or a list that is its diagonal")
	}
	for i, x := range v.vector() {
		entries = append(entries, sparse.Entry{Row: i, Col: i, Value: x})
	}
	return len(entries), entries
}

func flatEntries(entries []sparse.Entry) []float64 {
	flat := make([]float64, 0, 3*len(entries))
	for _, entry := range entries {
		flat = append(flat, float64(entry.Row), float64(entry.Col), entry.Value)
	}
	return flat
}

// kernel has the options that all fields share.
func (o options) kernel() prior.Kernel {
	kernel := prior.Kernel{SD: o.get("sd").orIfUnknown(1).positive(), Length: 1}
	if length := o.get("length"); length.hyper() == nil {
		kernel.Length = length.positive()
	}
	kernel.Anisotropy = optional(o.get("anisotropy"), value.matrix)
	return kernel
}

func fieldPrior(c *call) lua.LValue {
	o := c.options()
	on := o.get("on").geometry()
	family := o.get("kernel").or("exponential")
	// Any of the usual spellings will do.
	family.lua = lua.LString(strings.NewReplacer("_", "-", " ", "-", "é", "e").Replace(strings.ToLower(family.text())))
	k := o.kernel()
	k.Family = family.choice("exponential", "matern", "squared-exponential")
	if smoothness := o.get("smoothness"); k.Family == "matern" {
		k.Smoothness = smoothness.or(1.5).positive()
	} else if smoothness.given() {
		c.fail(`smoothness belongs to the kernel "matern"`)
	}
	mean, exact := o.mean(on.Size()), o.get("exact").or(!c.session.Folder.LargeFields).flag()
	key := runfolder.NewKey("field", mean, geometryKey(on), k.Family, k.SD, k.Length, k.Smoothness, k.Anisotropy)
	if (prior.Builder{Exact: exact}).Approximates(on) {
		key = runfolder.NewKey("vecchia", key)
	}
	if exact && o.get("length").hyper() != nil {
		key = runfolder.NewKey("exact", key)
	}
	return o.field(on, key, func(b prior.Builder, length *prior.Hyper) (framework.Prior, error) {
		if b.Exact = exact; length != nil {
			return b.FieldOfUnknownLength(mean, on, k, length)
		}
		return b.Field(mean, on, k)
	})
}

func spdePrior(c *call) lua.LValue {
	o := c.options()
	on, k := o.get("on").geometry(), o.kernel()
	if on.Grid == nil && on.Mesh == nil {
		c.fail("it needs a grid or a mesh; on points, use lis.prior.field")
	}
	mean := o.mean(on.Size())
	key := runfolder.NewKey("spde", mean, geometryKey(on), k.SD, k.Length)
	if k.Anisotropy != nil {
		key = runfolder.NewKey(key, k.Anisotropy)
	}
	return o.field(on, key, func(b prior.Builder, length *prior.Hyper) (framework.Prior, error) {
		if length != nil {
			return b.SPDEOfUnknownLength(mean, on, k, length)
		}
		return b.SPDE(mean, on, k)
	})
}

func conditionedPrior(c *call) lua.LValue {
	o := c.options()
	base := instance[*experiment.Prior](o.get("base"), "a Gaussian prior")
	on := cmp.Or(optional(o.get("on"), value.geometry), base.Geometry)
	if on == nil {
		c.fail("the base does not say where its unknowns are; give on, a geometry")
	}
	wells := prior.Wells{Places: o.get("at").points()}
	wells.Values = o.get("values").sized(len(wells.Places))
	if !o.get("noise_sd").given() {
		o.get("noise_sd").want("a number or a list; 0 makes the values exact")
	}
	wells.SD = o.get("noise_sd").spread(len(wells.Places))
	field := c.build(func(b prior.Builder) (framework.Prior, error) { return b.Conditioned(base.Prior, on, wells) })
	first, _ := on.Location(0) // the key of a grid leaves out its origin
	key := runfolder.NewKey("conditioned", base.Key, geometryKey(on), first, wells.Places, wells.Values, wells.SD)
	return c.object("Prior", &experiment.Prior{Prior: field, Key: key, Names: base.Names, Geometry: on})
}

func blockPrior(c *call) lua.LValue {
	interleaved := c.options().get("order").or("stacked").choice("stacked", "interleaved") == "interleaved"
	result := &experiment.Prior{Key: runfolder.NewKey("blocks", interleaved)}
	var parts []framework.Prior
	var names [][]string
	for _, item := range c.input(1, "the priors").items() {
		part := instance[*experiment.Prior](item, "a prior")
		parts, names = append(parts, part.Prior), append(names, part.Names)
		result.Key = runfolder.NewKey(result.Key, part.Key)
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
	for _, name := range []string{"mean", "sd", "covariance", "precision", "operator", "mass", "dim"} {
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
	base := o.standardBase("lower", "upper")
	return c.bounded(base, "uniform", prior.Uniform, o.get("lower").or(0), o.get("upper").or(1))
}

func truncatedPrior(c *call) lua.LValue {
	o := c.options()
	lower, upper := o.get("lower").or(math.Inf(-1)), o.get("upper").or(math.Inf(1))
	return c.bounded(o.base(gaussianPrior), "truncated", prior.Truncated, lower, upper)
}

type bounding func(base framework.Prior, lower, upper []float64) (framework.Prior, error)

func (c *call) bounded(p *experiment.Prior, kind string, build bounding, lower, upper value) lua.LValue {
	low, high := lower.spread(p.Dim()), upper.spread(p.Dim())
	var err error
	p.Prior, err = build(p.Prior, low, high)
	p.Key = runfolder.NewKey(kind, p.Key, low, high)
	c.check(err)
	return c.object("Prior", p)
}
