require "support"

-- Three independent unknowns, so that each marginal is a quadrature in the user's own variable.
local p = lis.prior.blocks {
  lis.prior.lognormal { names = "k", mean = 0, sd = 0.5 },
  lis.prior.uniform { names = "phi", lower = 1, upper = 3 },
  lis.prior.truncated { names = "h", mean = 0.5, sd = 1, lower = 0 },
}
local direct = lis.model { names = { "k", "phi", "h" }, forward = function(x) return { x.k, x.phi, x.h } end }
same(direct.names[2], "phi")
local problem = lis.posterior { model = direct, prior = p, data = { 2, 2.8, 0.2 }, noise_sd = 0.5 }
local function likelihood(x, datum) return math.exp(-2 * (x - datum) ^ 2) end
local means, sds = {}, {}
means[1], sds[1] = quadrature(function(k) return likelihood(k, 2) * math.exp(-2 * math.log(k) ^ 2) / k end, 1e-3, 8)
means[2], sds[2] = quadrature(function(phi) return likelihood(phi, 2.8) end, 1, 3)
means[3], sds[3] = quadrature(function(h) return likelihood(h, 0.2) * math.exp(-(h - 0.5) ^ 2 / 2) end, 0, 6)

local misfit, gradient = problem:misfit { 1, 2, 1 }
near({ misfit, gradient.k, gradient.phi, gradient.h }, { 2 + 1.28 + 1.28, -4, -3.2, 3.2 }, 1e-6)
near(problem:gauss_newton({ 1, 2, 1 }, { 1, 2, 3 }), { 4, 8, 12 }, 1e-6)

local sub = problem:subspace { over = "laplace", tau_loc = 0.01, iterations = 20 }
same(sub.rank, 3)
for _, exact in ipairs { false, true } do
  local est = problem:sample { subspace = sub, exact = exact, chains = 2, draws = 2000 }:estimate {
    quantities = { k = lis.qoi.linear { 1, 0, 0 }, phi = lis.qoi.func(function(x) return x.phi end), top = lis.qoi.quantile(0.999) },
  }
  agrees(est, means, sds)
  near({ est.mean.k, est.sd.h }, { est.mean[1], est.sd[3] }, 0)
  local q = est.quantities
  near({ q.k.mean, q.phi.mean }, { means[1], means[2] }, { 4 * q.k.mcse, 4 * q.phi.mcse })
  near(q.top.mean.phi, 2.99, 0.01)
end

fails("not the model's", lis.posterior, { model = direct, data = { 1, 1, 1 }, noise_sd = 1,
  prior = lis.prior.gaussian { names = { "phi", "k", "h" }, sd = 1 } })
