package script

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/testenv"
)

func newSliceTrial(t *testing.T, source string) *trial {
	r := newTrial(t, source)
	r.write("slice.lua", string(must(os.ReadFile(filepath.Join(testenv.Root(), "scripts", "lua-sampler", "slice.lua")))))
	return r
}

func TestEllipticalSliceSampler(t *testing.T) {
	// Each likelihood involves only x[1], whose prior is N(1, 4), so a subspace chain is exact too.
	const marginal = `
		post = lis.posterior { prior = prior, model = lis.model { dim = 3, misfit = function(x) return misfit(x[1]) end } }
		mean, sd = lis.vector(prior_mean), lis.vector(prior_sd)
		mean[1], sd[1] = quadrature(function(x) return math.exp(-misfit(x) - (x - 1) ^ 2 / 8) end, from or -15, 15)
		sub = post:subspace { over = "laplace", iterations = 30 }
		same(sub.rank, 1)`
	for name, problem := range map[string]string{
		"Gaussian":      `sub = post:subspace()`,
		"skewed":        `function misfit(x) return math.exp(x) - x / 2 end` + marginal,
		"region of NaN": `from = 1.5; function misfit(x) return x < 1.5 and 0 / 0 or (x - 2) ^ 2 end` + marginal,
		"flat": `sub = post:subspace()
			post = lis.posterior { prior = prior, model = lis.model { dim = 3, misfit = function() return 7 end } }
			mean, sd = prior_mean, prior_sd`,
	} {
		t.Run(name, func(t *testing.T) {
			newSliceTrial(t, `require "support"
				`+problem+`
				for _, exact in ipairs { false, true } do
					local run = post:sample { subspace = sub, sampler = "slice.lua", exact = exact, chains = 2, draws = 2500 }
					agrees(run:estimate(), mean, sd)
				end`).mustRun()
		})
	}
}

// The interrupt comes in the middle of a Lua model's call, inside a Lua kernel's step.
func TestLuaSamplerResumesToTheSameDraws(t *testing.T) {
	const script = `require "support"
		local calls = 0
		local counted = lis.model { dim = 3, forward = function(x)
			calls = calls + 1
			if calls % 700 == 0 then print "stop" end
			return { x[1] ^ 3, x[2] - x[3] }
		end }
		local p = lis.posterior { model = counted, prior = prior, data = y, noise_sd = noise }
		local run = p:sample { sampler = "slice.lua", chains = 2, warmup = 100, draws = 200 }
		print(calls, table.concat(lis.flatten(run:trace(1)), " "))`

	unbroken := newSliceTrial(t, script)
	unbroken.mustRun()
	broken, interrupts := newSliceTrial(t, script), 0
	for ; ; interrupts++ {
		ctx, cancel := context.WithCancelCause(t.Context())
		broken.onOutput = func(text string) {
			if text == "stop\n" {
				cancel(experiment.ErrInterrupted)
			}
		}
		_, err := broken.run(ctx)
		cancel(nil)
		if err == nil {
			break
		} else if !errors.Is(err, experiment.ErrInterrupted) || interrupts > 20 {
			t.Fatalf("after %d interrupts: %v", interrupts, err)
		}
	}
	_, want, _ := strings.Cut(unbroken.output.String(), "\t")
	if _, got, _ := strings.Cut(broken.output.String(), "\t"); got != want || interrupts < 2 {
		t.Errorf("after %d interrupts the draws are\n%.200s\nwant\n%.200s", interrupts, got, want)
	}
}
