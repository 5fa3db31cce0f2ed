require "support"

local sub = post:subspace()
local run = post:sample { subspace = sub, sampler = "mala", chains = 3, warmup = 300, draws = 1500, acceptance = 0.8 }
assert(run.sampler == "mala" and not run.exact and run.converged)
near({ run.chains, run.draws, run.rank, run.evaluations, run.failures, run.divergences }, { 3, 1500, 2, 4500, 0, 0 })
assert(run.ess_min == run.ess:min() and run.ess_tail_min > 400 and run.rhat_max < 1.01 and run.seconds > 0 and run.cpu_seconds > 0)
assert(run.acceptance > 0.7)
near({ run.approximation.efficiency, run.approximation.divergence }, { 1, 0 }, 1e-6)
near({ #run:trace(2), #run:trace("misfit")[3] }, { 3, 1500 })
near({ #run:autocorrelation(1, 5), run:autocorrelation("misfit")[1] }, { 6, 1 })
local theta = { run:trace(1)[2][9], run:trace(2)[2][9] }
near(run:trace("misfit")[2][9], (post:misfit(sub.basis[1] * theta[1] + sub.basis[2] * theta[2] + prior_mean)))

for _, sampler in ipairs { "hmc", "nuts", "am", "pcn", "dili", "laplace", "hessian-mala" } do
  local r = post:sample { subspace = sub, sampler = sampler, chains = 2, warmup = 500, draws = 2500 }
  same(r.sampler, sampler)
  agrees(r:estimate(), mean, sd)
end

-- A subspace of rank 1 leaves out an informed direction. The corrections put it back.
noise = { 1.5, 4 }
mean, sd = conditional { { 2.25, 0 }, { 0, 16 } }
local weak = lis.posterior { model = model, prior = prior, data = y, noise_sd = noise }
local short = weak:subspace { max_rank = 1 }
local function sample(options)
  options.subspace, options.chains, options.draws = short, 2, 3000
  return weak:sample(options)
end
local plain, weighted, marginal = sample {}, sample { correction = "importance" }, sample { correction = "pseudo-marginal", complement_draws = 2 }
local exact = sample { exact = true, keep_fields = 100, save_fields = 5 }
assert(not pcall(agrees, plain:estimate(), mean, sd))
for estimator, r in pairs { importance = weighted, plain = marginal } do
  local est = r:estimate()
  same(est.estimator, estimator)
  agrees(est, mean, sd)
end
agrees(exact:estimate {}, mean, sd)
assert(exact.exact and marginal.exact and exact.approximation == nil)

fails("takes the complement to follow its prior", exact.estimate, exact, { estimator = "rao-blackwell" })
fails("nothing for", exact.estimate, exact, { estimator = "importance" })
fails("needs a weight for every draw", plain.estimate, plain, { estimator = "importance" })
fails("independent", exact.estimate, exact, { quantities = { q = lis.qoi.additive(print, print) } })
fails("sample the true posterior already", sample, { exact = true, correction = "importance" })
fails("cannot be exact", sample, { sampler = "laplace", exact = true })
fails("belongs to correction", sample, { complement_draws = 2 })
fails("needs a subspace", weak.sample, weak, { exact = false })
fails('did you mean "nuts"', sample, { sampler = "nust" })
