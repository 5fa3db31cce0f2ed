package script

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/program"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

var (
	luaModelFunctions = []string{"forward", "jacobian", "misfit", "gradient", "gauss_newton"}
	luaModelOptions   = append([]string{"name", "dim", "names", "geometry", "outputs"}, luaModelFunctions...)
	errNoForwardMap   = errors.New("the model has no forward map, only a likelihood")
)

// luaModel is a model written in the script. It is its own provider, of one evaluator at a time.
type luaModel struct {
	host        *host
	description framework.Description
	functions   map[string]lua.LValue
	program     *program.Program // if set, this is its forward map, and the functions only identify it
	counted     string           // where the number of outputs comes from, for messages
	takesTurns  bool             // with the Lua functions of a program that runs beside it

	identity, seen runfolder.Key // the latter is its fingerprint when that was last taken
	working        bool          // in a stage, all of whose parts have one identity

	at       []float64
	during   int         // the script's call in which it was linearised; between calls the model may change
	jacobian [][]float64 // at that point, with a row for each output
	omit     []bool      // the outputs that are not observed
}

func newLuaModel(definition value) *luaModel {
	c, o := definition.call, definition.options(luaModelOptions...)
	m := &luaModel{host: c.host, functions: map[string]lua.LValue{}}
	for _, name := range luaModelFunctions {
		if f := o.get(name); f.given() {
			m.functions[name] = f.function()
		}
	}
	has := func(name string) bool { return m.functions[name] != nil }
	kind, ofMisfit := o.oneOf("forward", "misfit"), has("gradient") || has("gauss_newton")
	if kind == "forward" && ofMisfit || kind == "misfit" && has("jacobian") {
		c.fail("forward goes with jacobian, and misfit goes with gradient and gauss_newton")
	}
	d := &m.description
	d.Name, d.Names = o.get("name").or("Lua model").text(), o.get("names").names()
	dim := o.get("dim")
	if geometry := o.get("geometry"); geometry.given() {
		d.Geometry = geometry.geometry()
		dim = dim.or(d.Geometry.Size())
	} else if d.Names != nil {
		dim = dim.or(len(d.Names))
	}
	d.Dim = dim.length(1)
	if outputs := o.get("outputs"); outputs.given() && !has("forward") {
		c.fail("outputs goes with forward")
	} else if outputs.isNumber() {
		d.Outputs = outputs.length(1)
	} else {
		d.OutputNames = outputs.texts()
		d.Outputs = len(d.OutputNames)
	}
	c.check(d.Validate())
	return m
}

// against returns the model with a number of outputs, which a Lua function need not declare. That is the length of the
// data or, if some outputs are not observed, what one call gives.
func (m *luaModel) against(c *call, problem inversion.Problem, prior framework.Prior) *luaModel {
	bound := &luaModel{host: m.host, description: m.description, functions: m.functions, counted: "the model has"}
	bound.program = m.program
	switch d := &bound.description; {
	case problem.Observations == nil || m.functions["forward"] == nil || d.Outputs > 0:
	case problem.Observed == nil || prior.Dim() != d.Dim:
		d.Outputs, bound.counted = len(problem.Observations.Data), "the data has"
	default:
		outputs, err := m.forwardOfAnyLength(drawPrior(prior, 0, rand.New(rand.NewPCG(0, 0))))
		if err != nil {
			c.fail("give the model the option outputs; counting them at the prior's centre failed: %w", err)
		}
		d.Outputs = outputs.(*lua.LTable).Len()
	}
	return bound
}

func (m *luaModel) fingerprint() runfolder.Key {
	f := fingerprinter{host: m.host, seen: map[lua.LValue]int{}}
	f.addModel(m)
	return runfolder.NewKey(f.parts...)
}

// key changes when the script changes something that the model can reach.
func (m *luaModel) key() runfolder.Key {
	if m.working {
		return m.identity
	}
	if now := m.fingerprint(); now != m.seen {
		m.identity, m.seen = now, now
	}
	return m.identity
}

// keepIdentity is called before a stage, and its result after it. What a model changes by running, such as a count of
// its calls or a buffer, does not make it another model: a resumed run, which skips that work, must find the same key.
func (c *call) keepIdentity() func() {
	p, _ := c.self.(*inversion.Posterior)
	switch self := c.self.(type) {
	case *inversion.Run:
		p = self.Posterior
	case *inversion.Mode:
		p = self.Posterior
	}
	models := slices.DeleteFunc([]*luaModel{c.luaModels[p], c.luaCoarse[p]}, func(m *luaModel) bool { return m == nil })
	for _, m := range models {
		m.key()
		m.working = true
	}
	return func() {
		for _, m := range models {
			m.seen, m.working = m.fingerprint(), false
		}
	}
}

func (m *luaModel) Describe() framework.Description { return m.description }

func (m *luaModel) Workers() int {
	if m.program != nil {
		return math.MaxInt
	}
	return 1
}

func (m *luaModel) Open(obs *framework.Observations) (framework.Evaluator, error) {
	if m.program != nil {
		return m.program.WithOutputs(m.description.Outputs).Open(obs)
	}
	if obs == nil && m.functions["forward"] != nil {
		return nil, errors.New("the model needs data and its noise")
	}
	if obs != nil {
		m.omit = obs.Omit
	}
	return posterior.Bind(m, obs)
}

func (m *luaModel) Capabilities() framework.Capabilities {
	has := func(name string) bool { return m.functions[name] != nil }
	return framework.Capabilities{Forward: has("forward"), Tangent: has("jacobian"), Adjoint: has("jacobian"),
		Misfit: has("misfit"), Gradient: has("gradient"), GaussNewton: has("gauss_newton")}
}

// call runs one of the functions at x. An error in it fails the point, but a result of the wrong shape is a fault of
// the script, and ends the run.
func (m *luaModel) call(name string, x []float64, read func(result lua.LValue) error, more ...lua.LValue) error {
	if m.takesTurns {
		m.host.exchange.Lock()
		defer m.host.exchange.Unlock()
	}
	err := m.host.callback(m.functions[name], 1, func(results []lua.LValue) error {
		if err := read(results[0]); err != nil {
			return posterior.Fatal(fmt.Errorf("%s%w", definedAt(m.functions[name]), err))
		}
		return nil
	}, append([]lua.LValue{m.host.named(x, m.description.Names)}, more...)...)
	if err != nil && m.host.ctx.Err() != nil { // an interrupt is no failure of the point
		return posterior.Fatal(context.Cause(m.host.ctx))
	}
	return err
}

func definedAt(function lua.LValue) string {
	if f, ok := function.(*lua.LFunction); ok && f.Proto != nil {
		return fmt.Sprintf("%s:%d: ", f.Proto.SourceName, f.Proto.LineDefined)
	}
	return ""
}

func (m *luaModel) forwardOfAnyLength(x []float64) (outputs lua.LValue, err error) {
	if m.program != nil {
		return m.host.runProgram(m.program, x)
	}
	if m.functions["forward"] == nil {
		return nil, errNoForwardMap
	}
	err = m.call("forward", x, func(result lua.LValue) error {
		if one, ok := result.(lua.LNumber); ok {
			result = m.host.vector([]float64{float64(one)})
		}
		numbers, err := readNumbers(nil, result)
		if outputs = m.host.vector(numbers); err != nil {
			return fmt.Errorf("the value of forward %w", err)
		}
		return nil
	})
	return outputs, err
}

func (m *luaModel) Forward(dst, x []float64) error {
	m.at = m.at[:0]
	return m.call("forward", x, func(result lua.LValue) error {
		if list, ok := result.(*lua.LTable); ok && list.Len() > 0 && list.Len() != len(dst) {
			return fmt.Errorf("forward gives %d values, but %s %d", list.Len(), m.counted, len(dst))
		}
		return fill(dst, result, "the value of forward")
	})
}

func (m *luaModel) linearise(x []float64) error {
	if m.during == m.host.calls && slices.Equal(m.at, x) {
		return nil
	}
	if m.jacobian == nil {
		m.jacobian = linalg.NewBlock(m.description.Outputs, len(x))
	}
	return m.call("jacobian", x, func(result lua.LValue) error {
		rows, ok := result.(*lua.LTable)
		if !ok || rows.MaxN() != len(m.jacobian) {
			return fmt.Errorf("jacobian must return %d rows, one for each output", len(m.jacobian))
		}
		for i, row := range m.jacobian {
			if err := fill(row, rows.RawGetInt(i+1), ""); err != nil {
				return fmt.Errorf("row %d of the jacobian%w", i+1, err)
			}
			if m.omit != nil && m.omit[i] && !linalg.Finite(row) { // a NaN would survive its weight of 0
				clear(row)
			}
		}
		m.at, m.during = append(m.at[:0], x...), m.host.calls
		return nil
	})
}

func (m *luaModel) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	err := m.linearise(x)
	linalg.Gram(dst, v, m.jacobian)
	return err
}

func (m *luaModel) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	err := m.linearise(x)
	for k := range dst {
		clear(dst[k])
		linalg.AddCombination(dst[k], w[k], m.jacobian)
	}
	return err
}

func (m *luaModel) Misfit(x []float64) (float64, error) {
	var misfit [1]float64
	err := m.call("misfit", x, func(result lua.LValue) error { return fill(misfit[:], result, "the value of misfit") })
	return misfit[0], err
}

func (m *luaModel) Gradient(dst, x []float64) (float64, error) {
	misfit, err := m.Misfit(x)
	if err != nil || !finite(misfit) {
		return misfit, err
	}
	read := func(result lua.LValue) error { return fill(dst, result, "the value of gradient") }
	return misfit, m.call("gradient", x, read)
}

func (m *luaModel) GaussNewton(dst [][]float64, x []float64, v [][]float64) error {
	for k := range v {
		read := func(result lua.LValue) error { return fill(dst[k], result, "the value of gauss_newton") }
		if err := m.call("gauss_newton", x, read, m.host.vector(v[k])); err != nil {
			return err
		}
	}
	return nil
}
