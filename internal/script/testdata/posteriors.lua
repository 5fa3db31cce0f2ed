require "support"

near({ model.dim, post.dim }, { 3, 3 })
near(model:forward { 1, 2, 3 }, { 3, 1 })
same(model.geometry, nil)
local misfit, gradient = post:misfit { 1, 2, 3 }
near(misfit, 12.5 + 2)
near(gradient, { 10, 14, -2 })
near(post:gauss_newton({ 1, 2, 3 }, { 1, 0, 1 }), { 4, 2, 1 })

local mode = post:map()
near(mode.x, mean, 1e-7)
near(mode.misfit, (post:misfit(mean)), 1e-7)
near(mode.prior_term, ((mean - prior_mean) / prior_sd):norm() ^ 2 / 2, 1e-7)
near(mode.eigenvalues, eigenvalues, 1e-7)
assert(mode.converged and mode.iterations >= 1)

local function mode_with(options)
  options.model, options.prior, options.data = options.model or model, prior, options.data or y
  return lis.posterior(options):map().x
end
near(mode_with { noise_sd = 2 }, conditional { { 4, 0 }, { 0, 4 } }, 1e-7)
local N = { { 1, 0.6 }, { 0.6, 2 } }
near(mode_with { noise_covariance = N }, conditional(N), 1e-7)
near(mode_with { data = { y[1], 0 / 0 }, noise_covariance = N, omit_missing = true }, conditional { { 1, 0 }, { 0, 1e14 } }, 1e-7)
near(mode_with { data = { 0 / 0, y[2] }, noise_sd = { 0 / 0, 1 }, omit_missing = true }, conditional { { 1e14, 0 }, { 0, 1 } }, 1e-7)
near(mode_with { data = { 0 / 0, 0 / 0 }, noise_sd = 1, omit_missing = true }, prior_mean)
near(mode_with { model = lis.model { dim = 3, forward = forward }, noise_sd = noise, difference_step = 1e-3 }, mean, 1e-6)
fails("observation 2 of the data is NaN", mode_with, { data = { 1, 0 / 0 }, noise_sd = 1 })
fails("noise sd of observation 1 is 0", mode_with, { noise_sd = 0 })
fails("exactly one of", mode_with, {})
fails("forward gives 2 values, but the data has 3", mode_with, { data = { 1, 2, 3 }, noise_sd = 1 })

-- The same likelihood written out, with more and more derivatives.
local function weighted(x) return (lis.vector(forward(x)) - y) / noise end
local own = { dim = 3, misfit = function(x) return weighted(x):norm() ^ 2 / 2 end }
local function check(method)
  local problem = lis.posterior { model = lis.model(own), prior = prior }
  near(problem:map().x, mean, 1e-3)
  local sub = problem:subspace { iterations = 30, subchain = 10 }
  same(sub.rank, 2)
  same(sub.kl_bound ~= nil, method == "gradient")
  local run = problem:sample { subspace = sub, chains = 2, warmup = 500, draws = 2000 }
  same(run.sampler == "am", own.gradient == nil)
  agrees(run:estimate(), mean, sd)
  return problem
end
local bare = check "gradient"
fails('use the method "gradient"', bare.subspace, bare, { method = "hessian" })
own.gradient = function(x) return lis.matvec(lis.transpose(A), weighted(x) / noise) end
check "gradient"
own.gauss_newton = function(_, v) return lis.matvec(lis.transpose(A), lis.matvec(A, v) / noise / noise) end
check "hessian"
fails("takes no data", mode_with, { model = lis.model(own), noise_sd = 1 })
fails("no forward map", function() return lis.model(own):forward { 1, 2, 3 } end)

-- lis.reject cuts the posterior off, here to a half-normal.
local half = lis.model { dim = 1, misfit = function(x) return x[1] < -1e-3 and lis.reject "negative" or 0 end }
local run = lis.posterior { model = half, prior = lis.prior.gaussian { sd = 1 } }:sample { chains = 2, warmup = 500, draws = 4000 }
assert(run.failures > 0)
local m, s = quadrature(function(x) return math.exp(-x * x / 2) end, -1e-3, 8)
agrees(run:estimate(), { m }, { s })

-- A model follows the variables that it uses, and nothing stale is reused when they change.
local gain = 1
local scaled = lis.posterior { data = 2, noise_sd = 1, prior = lis.prior.gaussian { sd = 1 },
  model = lis.model { dim = 1, forward = function(x) return gain * x[1] end, jacobian = function() return { gain } end } }
local before = scaled:map()
near({ before.x[1], scaled:gauss_newton(0, 1)[1] }, { 1, 1 })
gain = 4
near({ scaled:gauss_newton(0, 1)[1], scaled:map().x[1] }, { 16, 8 / 17 })
fails("has changed since", function() return before.eigenvalues end)

local nested = lis.model { dim = 3, misfit = function() return post:map().misfit end }
fails("cannot be called from inside", function() lis.posterior { model = nested, prior = prior }:map() end)
fails("with a colon", function() post.map {} end)
fails('did you mean "tau_loc"', function() post:subspace { tau_lok = 1 } end)
fails('did you mean "misfit"', function() return mode.misft end)
fails("not a lis.Prior", lis.posterior, { model = prior })
