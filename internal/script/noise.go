package script

import (
	"cmp"
	"math"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/inversion"
)

var (
	noiseOptions = []string{
		"noise_sd", "noise_covariance", "noise_scale", "noise_groups", "noise_correlation", "likelihood", "dof",
	}
	correlationOptions = []string{"times", "length"}
)

// observations leaves out an sd that is or holds a prior: that is a scale of the noise.
func observations(o options) *framework.Observations {
	data, sd := o.get("data"), o.get("noise_sd")
	if !data.given() && !slices.ContainsFunc(noiseOptions, func(name string) bool { return o.get(name).given() }) {
		return nil
	}
	obs := new(framework.Observations)
	if data.isNumber() {
		obs.Data = data.spread(1)
	} else if obs.Data = data.numbers(); len(obs.Data) == 0 {
		o.call.fail("data is empty")
	}
	needless := o.get("noise_scale").given() || o.get("likelihood").lua == lua.LString(noise.Poisson)
	switch {
	case needless && !sd.given() && !o.get("noise_covariance").given():
		if o.get("noise_scale").given() {
			obs.SD = slices.Repeat([]float64{1}, len(obs.Data))
		}
	case o.oneOf("noise_sd", "noise_covariance") == "noise_covariance":
		obs.Covariance = o.get("noise_covariance").rows()
	case !sd.holdsPrior():
		obs.SD = sd.spread(len(obs.Data))
	}
	first := slices.IndexFunc(obs.Data, math.IsNaN)
	if omit := o.get("omit_missing").or(false).flag(); first >= 0 && !omit {
		o.call.fail("observation %d of the data is NaN; omit_missing = true leaves such observations out", first+1)
	} else if first >= 0 {
		for _, y := range obs.Data {
			obs.Omit = append(obs.Omit, math.IsNaN(y))
		}
	}
	return obs
}

func noiseOf(o options) (n inversion.Noise) {
	n.Likelihood = optionalChoice(o.get("likelihood"), noise.Gaussian, noise.Student, noise.LogNormal, noise.Poisson)
	n.DOF = optional(o.get("dof"), value.positive)
	if groups := o.get("noise_groups"); groups.given() {
		n.Groups, n.GroupNames = groups.labels()
	}
	scales := o.get("noise_scale")
	if sd := o.get("noise_sd"); sd.holdsPrior() && scales.given() {
		o.call.fail("noise_sd is unknown already, so it takes no noise_scale; with noise_groups each group has its own sd")
	} else if sd.holdsPrior() {
		scales = sd
	}
	if scales.given() {
		n.Scales = scales.byGroup(n.GroupNames)
	}
	if given := o.get("noise_correlation"); given.given() {
		correlation := given.options(correlationOptions...)
		n.Times, n.Length = correlation.get("times").numbers(), correlation.get("length").scale()
	}
	return n
}

// labels numbers the distinct entries of a list: numbers in rising order, and texts as they first appear.
func (v value) labels() (groups []int, names []string) {
	var distinct []lua.LValue
	items, numbers := v.items(), map[lua.LValue]int{}
	for _, item := range items {
		if items[0].isNumber() {
			item.number()
		} else {
			item.text()
		}
		if _, seen := numbers[item.lua]; !seen {
			numbers[item.lua], distinct = 0, append(distinct, item.lua)
		}
	}
	if len(items) > 0 && items[0].isNumber() {
		slices.SortFunc(distinct, func(a, b lua.LValue) int { return cmp.Compare(a.(lua.LNumber), b.(lua.LNumber)) })
	}
	for group, label := range distinct {
		numbers[label], names = group, append(names, label.String())
	}
	groups = make([]int, len(items))
	for i, item := range items {
		groups[i] = numbers[item.lua]
	}
	return groups, names
}

// byGroup takes one scale, a list of them, or a table of them under the names of the groups.
func (v value) byGroup(names []string) (scales []prior.Parameter) {
	table, ok := v.lua.(*lua.LTable)
	switch {
	case !ok:
		return []prior.Parameter{v.scale()}
	case table.Len() > 0 || names == nil:
		if table.Len() != max(len(names), 1) {
			v.call.fail("%s has %d entries, but needs one for each of the %d noise_groups", v.name, table.Len(), len(names))
		}
		for _, item := range v.items() {
			scales = append(scales, item.scale())
		}
		return scales
	}
	byName := v.options(names...)
	for _, name := range names {
		entry := byName.get(name)
		entry.name = v.name + "." + name
		scales = append(scales, entry.scale())
	}
	return scales
}

// holdsPrior reports whether the value is a prior, or a table with one in it.
func (v value) holdsPrior() bool {
	_, found := tryInstance[*experiment.Prior](v)
	if table, ok := v.lua.(*lua.LTable); ok {
		table.ForEach(func(_, entry lua.LValue) {
			_, isPrior := tryInstance[*experiment.Prior](value{lua: entry})
			found = found || isPrior
		})
	}
	return found
}

// scale takes a positive number, or a prior in its place.
func (v value) scale() prior.Parameter {
	if p, ok := tryInstance[*experiment.Prior](v); ok {
		return prior.Parameter{Unknown: v.call.session.Hyper(p)}
	}
	positive := func(x float64) bool { return x > 0 && finite(x) }
	return prior.Parameter{Value: v.numberIf("a positive number or a prior", positive)}
}

// observed takes the numbers or the names of outputs.
func (v value) observed(model framework.Description) (numbers []int) {
	items := []value{v}
	if v.lua.Type() == lua.LTTable {
		items = v.items()
	}
	if len(items) > 0 && !items[0].isNumber() {
		numbers, err := inversion.OutputNumbers(model, v.texts())
		v.call.check(err)
		return numbers
	}
	numbers = make([]int, len(items))
	for k, item := range items {
		numbers[k] = item.count(1) - 1
	}
	return numbers
}

func outputResults(c *call, e *estimated) lua.LValue {
	o, entries := e.Outputs, map[string]lua.LValue{}
	if o == nil {
		return lua.LNil
	}
	for name, values := range map[string][]float64{
		"mean": o.Mean, "sd": o.SD, "mcse": o.MCSE, "lower": o.Lower, "upper": o.Upper, "defined": o.Defined,
	} {
		entries[name] = c.named(values, e.Posterior.Description.OutputNames)
	}
	return c.result(entries)
}
