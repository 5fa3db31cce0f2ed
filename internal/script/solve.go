package script

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/inversion"
)

var solveOptions = []string{"budget", "quantities", "start", "evidence"}

func solveMembers() map[string]member {
	type answer = *inversion.Answer
	members := map[string]member{
		"Posterior:solve": {args: 1, stage: true, run: method(solve), options: solveOptions},

		"Answer.exact":              field(func(_ *call, a answer) lua.LValue { return lua.LBool(a.Exact) }),
		"Answer.trusted":            field(func(_ *call, a answer) lua.LValue { return lua.LBool(a.Trusted) }),
		"Answer.method":             textField(func(a answer) string { return a.Method }),
		"Answer.calls":              number(func(a answer) int { return a.Calls }),
		"Answer.error":              field(statedError),
		"Answer.coarse_calls":       number(func(a answer) int { return a.CoarseCalls }),
		"Answer.modes":              constant(weightedModes),
		"Answer.log_evidence":       field(func(_ *call, a answer) lua.LValue { return evidence(a, a.LogEvidence) }),
		"Answer.log_evidence_error": field(func(_ *call, a answer) lua.LValue { return evidence(a, a.LogEvidenceError) }),
	}
	for name, inherited := range estimateMembers() {
		if rest, ok := strings.CutPrefix(name, "Estimate"); ok {
			own := inherited
			own.run = func(c *call) lua.LValue {
				c.self = c.self.(answer).Estimate
				return inherited.run(c)
			}
			members["Answer"+rest] = own
		}
	}
	return members
}

func solve(c *call, p *inversion.Posterior) lua.LValue {
	o := c.options()
	a, err := p.Solve(c.ctx, inversion.SolveOptions{
		Budget:     o.get("budget").optionalCount(1),
		Quantities: quantities(o.get("quantities"), p),
		Start:      start(o.get("start"), p),
		Evidence:   optional(o.get("evidence"), value.flag),
	})
	c.check(err)
	return c.object("Answer", a)
}

// start is a list, one number for all unknowns, or a table of the unknowns by name.
func start(given value, p *inversion.Posterior) []float64 {
	names := p.Description.Names
	if table, ok := given.lua.(*lua.LTable); ok && table.Len() == 0 && names != nil {
		byName, x := given.options(names...), make([]float64, len(names))
		for i, name := range names {
			x[i] = byName.get(name).number()
		}
		return x
	}
	return optional(given, func(v value) []float64 { return v.inOrderOf(names).spread(p.Description.Dim) })
}

func evidence(a *inversion.Answer, value float64) lua.LValue {
	if a.Facts.Evidence == nil {
		return lua.LNil
	}
	return lua.LNumber(value)
}

func statedError(c *call, a *inversion.Answer) lua.LValue {
	b := a.Facts.Budget
	if b == nil {
		return lua.LNil
	}
	return c.result(map[string]lua.LValue{
		"mean":       lua.LNumber(b.Error),
		"largest":    lua.LNumber(b.LargestError),
		"sd":         lua.LNumber(b.SDError),
		"largest_sd": lua.LNumber(b.LargestSDError),
	})
}

func weightedModes(c *call, a *inversion.Answer) lua.LValue {
	list := c.L.NewTable()
	for _, mode := range a.Modes {
		list.Append(c.result(map[string]lua.LValue{
			"x":            c.unknowns(a.Posterior, mode.X),
			"weight":       lua.LNumber(mode.Weight),
			"weight_error": lua.LNumber(mode.WeightError),
		}))
	}
	return list
}
