-- Every kind of stage, sampler and prior. The run beside this file was made by the first release, and must not be
-- made again: a test holds today's digests and draws to it.
local lis = require "lis"

local t, data = lis.vector { 0.5, 1, 2, 4 }, { 0.66, 0.35, 0.16, 0.03 }
local function forward(x) return x[1] * (-x[2] * t):map(math.exp) + 0.001 * x[3] end
local function jacobian(x)
  local decay = (-x[2] * t):map(math.exp)
  return lis.transpose { decay, -x[1] * t * decay, lis.vector(#t, 0.001) }
end
local model = lis.model { dim = 3, forward = forward, jacobian = jacobian }
local function posterior(prior, of)
  return lis.posterior { model = of or model, prior = prior, data = data, noise_sd = 0.05 }
end
local function sample(post, options)
  options.chains, options.warmup, options.draws = 1, options.warmup or 40, 24
  post:sample(options):estimate {}
end

local post = posterior(lis.prior.gaussian { mean = { 1, 1, 0 }, sd = { 0.5, 0.25, 1 } })
local sub = post:subspace { iterations = 10, subchain = 10 }
for _, sampler in ipairs { "hmc", "nuts", "mala", "am", "pcn", "dili" } do
  sample(post, { subspace = sub, sampler = sampler })
  sample(post, { subspace = sub, sampler = sampler, exact = true })
end
sample(post, { sampler = "hessian-mala" })
sample(post, { sampler = "laplace", warmup = 0 })
sample(post, { subspace = sub, correction = "importance", acceptance = 0.7 })
sample(post, { subspace = sub, correction = "pseudo-marginal", complement_draws = 2 })
sample(post, { subspace = post:subspace { over = "mode" }, keep_fields = 8 })
post:subspace { method = "gradient", iterations = 5, subchain = 10 }
post:subspace { over = "laplace", iterations = 5 }

sample(post, { sampler = lis.sampler { name = "walk", step_size = 0.2, step = function(state, target, tuning, rng)
  local proposal = target:evaluate(state.position + tuning.step_size * rng:normal(target.dim))
  local function energy(s) return s.misfit + s.position:dot(s.position) / 2 end
  local acceptance = math.min(1, math.exp(energy(state) - energy(proposal)))
  return rng:uniform() < acceptance and proposal or state, acceptance
end } })
sample(posterior(lis.prior.lognormal { dim = 3, sd = 0.3 }, lis.model { dim = 3, forward = forward }), {})

local line = { grid = { shape = { 3 } } }
for _, prior in ipairs {
  lis.prior.uniform { dim = 3, upper = 2 },
  lis.prior.truncated { dim = 3, mean = 1, sd = 1, lower = 0 },
  lis.prior.field { on = line, length = 2, mean = 1 },
  lis.prior.field { on = { 0, 1, 3 }, kernel = "matern", length = 2, mean = 1 },
  lis.prior.spde { on = { grid = { shape = { 3, 1 } } }, length = 2, mean = 1 },
  lis.prior.gaussian { mean = 1, precision = { { 2, 1, 0 }, { 1, 2, 0 }, { 0, 0, 1 } } },
  lis.prior.blocks { lis.prior.lognormal { sd = 1 }, lis.prior.gaussian { mean = 1, covariance = { { 2, 1 }, { 1, 2 } } } },
} do
  posterior(prior):map()
end
