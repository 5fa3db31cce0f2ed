require "support"

-- covariances gives column 1 of a prior's covariance, from the mode after observing x[1] with unit noise.
local function covariances(p)
  local first = lis.model { dim = p.dim, forward = function(x) return x[1] end }
  local mode = lis.posterior { model = first, prior = p, data = p.mean[1] + 1, noise_sd = 1 }:map()
  return (mode.x - p.mean) * (p.sd[1] ^ 2 + 1)
end

local gaussian = lis.prior.gaussian
near(gaussian { mean = 3, sd = { 1, 2 } }.mean, { 3, 3 })
near(gaussian { mean = { 1, 2 }, sd = 3 }.sd, { 3, 3 })
same(gaussian { dim = 5, sd = 1 }.dim, 5)
local dense = gaussian { mean = 3, covariance = { { 2, 1 }, { 1, 2 } } }
near(dense.mean, { 3, 3 })
near(dense:spectrum(), { 3, 1 })
near(covariances(dense), { 2, 1 }, 1e-6)
near(covariances(gaussian { covariance = { { 1, 2 }, { 2, 4 } } }), { 1, 2 }, 1e-6)
near(covariances(gaussian { precision = { { 2, 1 }, { 1, 2 } } }), { 2 / 3, -1 / 3 }, 1e-6)
io.open("q.mtx", "w"):write("%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 1\n2 2 2\n"):close()
near(covariances(gaussian { mean = 1, precision = "q.mtx" }), { 2 / 3, -1 / 3 }, 1e-6)
fails("exactly one of", gaussian, { sd = 1, covariance = { { 1 } } })
fails("list of rows", gaussian, { covariance = { 1, 2 } })
fails("dim is 3", gaussian, { dim = 3, covariance = { { 1 } } })
fails('both named "a"', gaussian, { names = { "a", "a" }, sd = 1 })
fails("give the prior dim = 3", lis.posterior, { model = model, prior = gaussian { sd = 1 }, data = y, noise_sd = 1 })

local r = lis.vector { 0, 0.5, 1, 1.5 }
local kernels = {
  exponential = function(d) return math.exp(-d) end,
  ["squared_exponential"] = function(d) return math.exp(-d * d / 2) end,
  ["Matérn"] = function(d) return (1 + 3 ^ 0.5 * d) * math.exp(-3 ^ 0.5 * d) end,
}
for kernel, correlation in pairs(kernels) do
  for _, on in ipairs { r, { grid = { shape = { 4 }, spacing = 0.5 } } } do
    near(covariances(lis.prior.field { on = on, kernel = kernel, mean = 1, sd = 3, length = 2 }), 9 * (r / 2):map(correlation), 1e-4)
  end
end
near(covariances(lis.prior.field { on = r, kernel = "matern", smoothness = 0.5, length = 1 }), (-r):map(math.exp), 1e-6)
near(covariances(lis.prior.field { on = { { 0, 0 }, { 2, 0 }, { 0, 2 } }, length = 1, anisotropy = { { 4, 0 }, { 0, 1 } } }),
  { 1, math.exp(-1), math.exp(-2) }, 1e-6)
local line = { grid = { shape = { 30 }, spacing = 0.1 } }
near(covariances(lis.prior.spde { on = line, mean = 1, sd = 2, length = 1 }), 4 * lis.linspace(0, 2.9, 30):map(kernels["Matérn"]), 0.04)
fails("needs a grid", lis.prior.spde, { on = r, length = 1 })

local wide = lis.model { geometry = { grid = { shape = { 3, 2 } }, sites = { { 1, 1 } } }, forward = function(x) return x[1] end }
near(wide.coordinates[1], { 0.5, 1.5, 2.5, 0.5, 1.5, 2.5 })
near(wide.geometry.grid.origin, { 0.5, 0.5 })
same(lis.prior.field { on = wide.geometry, length = 1 }.dim, 6)
same(lis.prior.field { on = wide, length = 1 }.dim, 6)
fails("shape [2 3]", lis.posterior, { model = wide, data = 1, noise_sd = 1, prior = lis.prior.field { on = { grid = { shape = { 2, 3 } } }, length = 1 } })

local a, b = gaussian { names = { "a1", "a2" }, mean = { 1, 2 }, sd = 1 }, lis.prior.uniform { names = { "b1", "b2" }, lower = 4, upper = { 6, 8 } }
near(lis.prior.blocks { a, b }.mean, { 1, 2, 5, 6 })
local mixed = lis.prior.blocks({ a, b }, { order = "interleaved" })
near(mixed.mean, { 1, 5, 2, 6 })
near({ mixed.mean.a2, mixed.sd.b2 }, { 2, 4 / 12 ^ 0.5 }, 1e-6)

local lognormal = lis.prior.lognormal { base = dense }
near(lognormal.mean, { math.exp(4), math.exp(4) }, 1e-6)
near(lis.prior.truncated { sd = 2, lower = { 0, -math.huge }, upper = { math.huge, 0 } }.mean, { (8 / math.pi) ^ 0.5, -(8 / math.pi) ^ 0.5 }, 1e-6)
fails("already transformed", lis.prior.lognormal, { base = lognormal })
fails("either base or sd", lis.prior.lognormal, { base = dense, sd = 1 })
near(dense.mean, { 3, 3 })
local logs = lis.vector(2000, function() return math.log(lognormal:draw()[2]) end)
near({ logs:mean(), logs:sd() }, { 3, 2 ^ 0.5 }, { 0.13, 0.09 })
near(dense:draw { seed = 1 }, dense:draw { seed = 1 }, 0)
