require "support"

local one = lis.posterior { model = lis.model { dim = 1, forward = function(x) return x[1] end },
  prior = lis.prior.gaussian { mean = 1, sd = 1 }, data = 3, noise_sd = 1 }
near(one:map().x, { 2 }, 1e-7)
near(one:subspace { iterations = 1, subchain = 1 }.eigenvalues, { 1 }, 1e-6)
agrees(one:sample { chains = 1, draws = 3000 }:estimate(), { 2 }, { 0.5 ^ 0.5 })

local all = { a = lis.qoi.exp(), b = lis.qoi.quantile(0.5), c = lis.qoi.quadratic { 1 }, d = lis.qoi.func(function(x) return x[1] end) }
local sub = one:subspace()
for _, sampler in ipairs { "hmc", "nuts", "mala", "am", "pcn", "dili", "laplace", "hessian-mala" } do
  local run = one:sample { subspace = sub, sampler = sampler, chains = 1, warmup = 0, draws = 1 }
  assert(not run.converged and #run:trace(1)[1] == 1 and #run:autocorrelation(1) == 1)
  fails("at least 2 draws", run.estimate, run)
end
for _, options in ipairs { {}, { exact = true, keep_fields = 1, save_fields = 1 }, { correction = "importance" }, { correction = "pseudo-marginal" } } do
  options.subspace, options.chains, options.warmup, options.draws = sub, 1, 1, 2
  local run = one:sample(options)
  local est = run:estimate { quantities = all }
  assert(not run.converged and math.abs(est.mean[1] - 2) < 5 and math.abs(est.quantities.d.mean - 2) < 5)
end

-- An unknown with a prior sd of 0 stays at its mean.
prior_sd = { 2, 0, 3 }
mean, sd = conditional { { 0.25, 0 }, { 0, 1 } }
for _, spread in ipairs { prior_sd, 0 } do
  local fixed = lis.posterior { model = model, prior = lis.prior.gaussian { mean = prior_mean, sd = spread }, data = y, noise_sd = noise }
  for _, exact in ipairs { false, true } do
    local est = fixed:sample { subspace = fixed:subspace(), exact = exact, draws = 1000 }:estimate()
    agrees(est, spread == 0 and prior_mean or mean, spread == 0 and { 0, 0, 0 } or sd)
  end
end
