require "support"

-- MALA, with the tuned step size and none of the tuned Gaussian.
local function drift(state, h) return state.position - h * h / 2 * (state.gradient + state.position) end
local function energy(state, to, h)
  return state.misfit + state.position:norm() ^ 2 / 2 + (to.position - drift(state, h)):norm() ^ 2 / (2 * h * h)
end
local mala = lis.sampler { name = "own", gradient = true, acceptance = 0.6, step_size = 0.1, warmup = 300, step = function(state, target, tuning, rng)
  local h = tuning.step_size
  local proposal = target:evaluate(drift(state, h) + h * rng:normal(target.dim))
  local acceptance = math.min(1, math.exp(energy(state, proposal, h) - energy(proposal, state, h)))
  return rng:uniform() < acceptance and proposal or state, acceptance
end }
local sub = post:subspace()
local run = post:sample { subspace = sub, sampler = mala, chains = 2, draws = 2000 }
same(run.sampler, "own")
near(run.acceptance, 0.6, 0.12)
agrees(run:estimate(), mean, sd)

local function try(step) return post:sample { subspace = sub, sampler = lis.sampler { step = step }, chains = 1, warmup = 0, draws = 2 } end
local kept
try(function(state, target, tuning, rng)
  local q = { rng:normal(), rng:normal() }
  near(tuning:place(q), tuning.centre + lis.matvec(tuning.scale, q))
  near(tuning:standardise(tuning:place(q)), q)
  near({ tuning.scale[1][1], tuning.scale[2][2] }, (lis.vector(eigenvalues) + 1) ^ -0.5, 1e-7)
  kept = target
  return state, 0
end)
fails("lasts only for the step", kept.evaluate, kept, { 0, 0 })
fails("acceptance probability", try, function(state) return state end)
fails("must return a state", try, function() return nil, 1 end)
fails("with its position unchanged", try, function(state) state.position[1] = 0; return state, 1 end)
fails("NaN", try, function(_, target) return target:evaluate { 0 / 0, 0 }, 1 end)
fails("slip", try, function() error "slip" end)
