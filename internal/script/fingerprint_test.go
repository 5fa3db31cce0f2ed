package script

import (
	"math"
	"strconv"
	"strings"
	"testing"
)

// Each script makes f(x) = g·x[1] in its own way, where g is the parameter.
func TestStagesFollowAllThatAModelReaches(t *testing.T) {
	for name, source := range map[string]string{
		"upvalue":      `local function f(x) return g * x[1] end`,
		"global":       `G = g; local function f(x) return G * x[1] end`,
		"nested table": `local t = { { a = { g } } }; t.self = t; local function f(x) return t[1].a[1] * x[1] end`,
		"metatable": `local t = setmetatable({}, { __index = function() return g end })
			local function f(x) return t.a * x[1] end`,
		"inner function": `G = g; local function f(x) return (function() return G end)() * x[1] end`,
		"same line":      `local f = g == 1 and function(x) return x[1]*2/2 end or function(x) return x[1]+2*x[1] end`,
		"same constants": `local f = g == 1 and function(x) return x[1] * (2 - x[1] ^ 0) end
			or function(x) return x[1] * (2 + x[1] ^ 0) end`,
		"loaded text": `local terms = g == 1 and "+ a - a" or "+ a + a"
			local f = load("return function(x) local a = x[1]; return a " .. terms .. " end")()`,
		"loaded in a call": `G = g; local function f(x) return load("return G")() * x[1] end`,
		"added to math":    `math.g = g; local function f(x) return math.g * x[1] end`,
		"added to lis":     `lis.qoi.g = g; local function f(x) return lis.qoi.g * x[1] end`,
		"alias of _G":      `G = g; local all = _G; local function f(x) return all[("g"):upper()] * x[1] end`,
		"environment":      `local f = setfenv(function(x) return G * x[1] end, setmetatable({}, { __index = { G = g } }))`,
		"parameter":        `local function f(x) return lis.param("g", 1) * x[1] end`,
		"file": `io.open("g", "w"):write(g):close(); local open = io.open
			local function f(x) local file = open "g"; local a = file:read "n"; file:close(); return a * x[1] end`,
		"wrapped coroutine": `local next = coroutine.wrap(function() while true do coroutine.yield(g) end end)
			local function f(x) return next() * x[1] end`,
		"coroutine": `local co = coroutine.create(function() while true do coroutine.yield(g) end end)
			local function f(x) return select(2, coroutine.resume(co)) * x[1] end`,
		"prior": `local p = lis.prior.gaussian { sd = g }; local function f(x) return p.sd[1] * x[1] end`,
		"names": `local names = g == 1 and { "a", "b" } or { "b", "a" }
			local v = lis.prior.gaussian { mean = { 1, 3 }, sd = 1, names = names }.mean
			local function f(x) return v.a * x[1] end`,
		"another model": `local m = lis.model { dim = 1, forward = function(x) return g * x[1] end }
			local function f(x) return m:forward(x) end`,
		"its geometry": `local m = lis.model { geometry = { g }, forward = print }
			local function f(x) return m.coordinates[1][1] * x[1] end`,
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrial(t, `local lis = require "lis"; local g = lis.param("g", 1)
				`+source+`
				local model, prior = lis.model { dim = 1, forward = f }, lis.prior.gaussian { sd = 1 }
				print(lis.posterior { model = model, prior = prior, data = 2, noise_sd = 1 }:map().x[1])`)
			for i, g := range []float64{1, 3, 1} {
				loaded := r.mustRun("g=" + strconv.Itoa(int(g))).Modes[0].Loaded
				got, want := must(strconv.ParseFloat(strings.TrimSpace(r.output.String()), 64)), 2*g/(1+g*g)
				if math.Abs(got-want) > 1e-6 || loaded != (i == 2) {
					t.Errorf("run %d: the mode is %v, want %v; loaded: %v", i+1, got, want, loaded)
				}
			}
		})
	}
}

func TestModelTellsResultsApart(t *testing.T) {
	newTrial(t, `require "support"
		local other = lis.posterior { model = model, prior = prior, data = { 5, 5 }, noise_sd = 1 }
		local modes, which = { post:map(), other:map() }
		local shifted = lis.posterior { prior = lis.prior.gaussian { sd = 1 }, data = 0, noise_sd = 1,
			model = lis.model { dim = 1, forward = function(x) return x[1] - which.x[1] end } }
		for _, mode in ipairs(modes) do which = mode; near(shifted:map().x[1], mode.x[1] / 2, 1e-6) end`).mustRun()
}

func TestModelFollowsAFileThatTheScriptRewrites(t *testing.T) {
	newTrial(t, `require "support"
		local p = lis.posterior { prior = lis.prior.gaussian { sd = 1 }, data = 2, noise_sd = 1,
			model = lis.model { dim = 1, forward = function(x) return lis.read_matrix("gain")[1] * x end } }
		for _, gain in ipairs { 1, 3 } do
			io.open("gain", "w"):write(gain):close()
			near(p:map().x, 2 * gain / (1 + gain ^ 2), 1e-6)
		end`).mustRun()
}

// Neither a parameter that it cannot reach, nor its own buffers and counters, nor a sampler's file, make it another.
func TestModelKeepsItsIdentity(t *testing.T) {
	r := newTrial(t, `require "support"
		io.open("a.csv", "w"):write("k\n1\n"):close()
		local calls, out, columns = 0, {}, lis.read "a.csv"
		local counted = lis.model { dim = 3, forward = function(x)
			calls, out[1], out[2] = calls + 1, columns.k[1] * x[1], math.exp(x:sum() / 9)
			return out
		end }
		local p = lis.posterior { model = counted, prior = prior, data = y, noise_sd = noise }
		local sub = p:subspace { iterations = 3 }
		p:sample { subspace = sub, sampler = "still.lua", warmup = 0, draws = lis.param("draws", 5) }`)
	r.write("still.lua", `return require("lis").sampler { step = function(state) return state, 0 end }`)
	if first := r.mustRun(); len(first.Modes) != 1 {
		t.Errorf("the mode was found %d times", len(first.Modes))
	}
	if again := r.mustRun(); !again.Runs[0].Loaded {
		t.Error("the same chains were run again")
	}
	other := r.mustRun("draws=6")
	if subspace, chains := other.Subspaces[0].Loaded, other.Runs[0].Loaded; !subspace || chains {
		t.Errorf("with other draws, the subspace was loaded: %v, and the chains: %v", subspace, chains)
	}
}

func TestChainsFollowTheirLuaSampler(t *testing.T) {
	r := newTrial(t, `require "support"
		local acceptance = lis.param("a", 0)
		local still = lis.sampler { step = function(state) return state, acceptance end }
		near(post:sample { warmup = 0, draws = 2, sampler = still }.acceptance, acceptance)`)
	r.mustRun("a=0")
	r.mustRun("a=1")
}
