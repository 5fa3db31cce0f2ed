require "support"

-- One level, measured twice. The second prediction has no value where the level is negative.
local outputs = { "level", "double", "root" }
local function forward(x) return { x[1], 2 * x[1], math.sqrt(x[1]) } end
local function jacobian(x) return { { 1 }, { 2 }, { 0.5 / math.sqrt(x[1]) } } end
local level = lis.model { dim = 1, outputs = outputs, forward = forward, jacobian = jacobian }
local standard = lis.prior.gaussian { sd = 1 }
local function problem(options)
  options.model, options.prior = options.model or level, options.prior or standard
  return lis.posterior(options)
end

local est = problem { data = { 1, -1 }, observed = { "level", "level" }, noise_sd = 1 }:sample { draws = 300 }:estimate {}
local sd = math.sqrt(1 / 3)
near(est.mean[1], 0, 4 * est.mcse[1])
near(est.outputs.mean.double, 0, 4 * est.outputs.mcse.double)
near(est.outputs.sd.double, 2 * sd, 0.25 * 2 * sd)
near(est.outputs.upper.double, 1.96 * 2 * sd, 2 * sd)
near(est.outputs.defined.root, 0.5, 0.2)

-- Outputs that are not declared are counted.
local undeclared = lis.model { dim = 1, forward = forward }
near(problem { model = undeclared, data = 4, observed = 2, noise_sd = 2 }:map().x, { 1 }, 1e-6)

-- Misfits at level 1, whose observed outputs are 1 and 2.
local function misfit(options)
  options.data, options.observed = { 3, 1 }, { 1, 2 }
  return (problem(options):misfit { 1 })
end
near(misfit { likelihood = "poisson" }, 3 * math.log(3) - 2 + 1 - math.log(2))
near(misfit { likelihood = "student", dof = 3, noise_sd = 1 }, 2 * math.log(7 / 3) + 2 * math.log(4 / 3))
near(misfit { likelihood = "lognormal", noise_sd = 0.5 }, 2 * math.log(3) ^ 2 + 2 * math.log(2) ^ 2)
near(misfit { noise_sd = 2, noise_groups = { "b", "a" }, noise_scale = { a = 0.5, b = 1 } }, 0.5 + 0.5)
near(misfit { noise_groups = { 90, 30 }, noise_scale = { 0.5, 2 } }, 0.5 + 2)
near(misfit { noise_sd = 1, noise_correlation = { times = { 0, math.log(2) }, length = 1 } }, (4 + 1 + 2) / 0.75 / 2)

fails('entry 2 of observed is "depth"', problem, { data = { 1, 2 }, observed = { "level", "depth" }, noise_sd = 1 })
fails("does not name its outputs", problem, { model = undeclared, data = 1, observed = "level", noise_sd = 1 })
fails("observed lists 1 outputs but the data has 2", problem, { data = { 1, 2 }, observed = { 1 }, noise_sd = 1 })
fails("observation 2 of the data is 1.5", problem, { data = { 1, 1.5, 2 }, likelihood = "poisson" })
fails("takes no noise sd", misfit, { likelihood = "poisson", noise_sd = 1 })
fails("the noise groups have 3 entries", misfit, { noise_sd = 1, noise_groups = { 1, 1, 2 } })
fails("has 1 times", misfit, { noise_sd = 1, noise_correlation = { times = { 0 }, length = 1 } })
local own = lis.model { dim = 1, misfit = function(x) return x[1] ^ 2 end }
fails("need a forward map", problem, { model = own, data = 1, likelihood = "poisson" })

-- Marginals.
near(lis.prior.gamma { shape = { 2, 9 }, rate = 3 }.sd, { math.sqrt(2) / 3, 1 })
near(lis.prior.beta { a = 1, b = 3 }.mean, 0.25)
near(lis.prior.student { dof = 4, location = 1, scale = 2 }.sd, 2 * math.sqrt(2))
near(lis.prior.laplace { scale = 2, dim = 2 }.sd, { 2 * math.sqrt(2), 2 * math.sqrt(2) })
fails("shape is -1 for unknown 1", lis.prior.gamma, { shape = -1 })

-- A level that is fixed at 1 leaves each group's sd to its one residual.
local wide = lis.prior.lognormal { sd = 0.5 }
local fixed = lis.prior.gaussian { mean = 1, sd = 0 }
est = problem { prior = fixed, data = { 4, 2 }, observed = { 1, 2 }, noise_sd = wide, noise_groups = { "far", "near" } }
  :sample { draws = 300, warmup = 100 }:estimate {}
for group, residual in pairs { far = 3, near = 0 } do
  local want = quadrature(function(s) return math.exp(-2 * math.log(s) ^ 2 - (residual / s) ^ 2 / 2) / s ^ 2 end, 0.01, 20)
  near(est.hyper.noise_sd.mean[group], want, 4 * est.hyper.noise_sd.mcse[group])
end

-- Names: the prior's own, or else the option's.
local function names(options)
  options.data, options.observed = { 3, 1 }, { 1, 2 }
  local list = {}
  for name in pairs(problem(options):sample { draws = 10, warmup = 10 }:estimate {}.hyper) do list[#list + 1] = name end
  table.sort(list)
  return table.concat(list, " ")
end
local tau = lis.prior.student { dof = 1, lower = 0, names = "tau" }
same(names { prior = lis.prior.lognormal { mean = standard, sd = tau }, noise_sd = 1, noise_scale = tau }, "mean tau")
same(names { prior = lis.prior.field { on = { 0 }, length = wide }, noise_sd = wide,
  noise_correlation = { times = { 0, 1 }, length = wide } }, "length noise_length noise_sd")

fails("the prior of noise_sd allows negative values", misfit, { noise_sd = standard })
fails("the prior of sd allows negative values", lis.prior.gaussian, { sd = lis.prior.student { dof = 1 } })
fails("the prior of length allows negative values", lis.prior.spde, { on = { grid = { shape = { 4 } } }, length = standard })
fails("must have one unknown, not 3", lis.prior.gaussian, { sd = 1, mean = prior })
fails("only a Gaussian or log-normal prior", lis.prior.truncated, { sd = wide, lower = 0 })
fails("two hyperparameters are named", misfit,
  { prior = lis.prior.gaussian { sd = tau }, noise_sd = lis.prior.lognormal { sd = 1, names = "tau" } })
