-- Section 4.3 of the paper: MCMC in the subspace against MCMC in the full space.
local lis = require "lis"
local problem, mixing = require "problem", require "mixing"

local post, model = problem(lis.param("mesh", { 120, 40 }))
local sub = post:subspace { tau_loc = lis.param("tau", 0.1), iterations = lis.param("iterations", 500), tolerance = lis.param("tolerance", 0) }
print(("dimension %d after %d iterations, %.1f s"):format(lis.record("dimension", sub.rank), sub.iterations, sub.seconds))

-- The paper's comparator is preconditioned at the mode. It takes the subspace only to record the same coordinates.
local warmup = lis.param("warmup")
local reduced = post:sample { subspace = sub, sampler = lis.param("sampler", "mala"), warmup = warmup, draws = lis.param("draws", 5000) }
local full = post:sample { subspace = sub, sampler = "hessian-mala", warmup = warmup, draws = lis.param("full_draws", 20000) }
mixing.compare({ reduced, full }, lis.param("lags", 200))

local est, full_est = reduced:estimate {}, full:estimate {}
local function rms(v) return v:norm() / math.sqrt(#v) end
print(("the means differ by %.3f sd (rms); Monte Carlo error alone would give %.3f"):format(
  lis.record("difference of the means", rms((est.mean - full_est.mean) / est.sd)), rms((est.mcse ^ 2 + full_est.mcse ^ 2) ^ 0.5 / est.sd)))

lis.plot("means", { title = "Posterior mean", on = model, columns = 2, fields = {
  { name = "subspace", values = est.mean, diverging = true, scale = "mean" },
  { name = "full space", values = full_est.mean, diverging = true, scale = "mean" },
} })
lis.plot("variances", { title = "Posterior variance", on = model, columns = 2, fields = {
  { name = "in the subspace", values = est.variance_lis, label = "variance" },
  { name = "in the complement", values = est.variance_complement, label = "variance" },
  { name = "their sum", values = est.sd ^ 2, label = "variance", scale = "total" },
  { name = "full space", values = full_est.sd ^ 2, label = "variance", scale = "total" },
} })
