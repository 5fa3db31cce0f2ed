-- The benchmark of Aristoff and Bangerth (SIAM Review 65, 2023): 64 coefficients of a membrane from 169 deflections.
local lis = require "lis"
local published = require "published"

-- −∇·(θ∇u) = 10 on the unit square, with u = 0 on its edge and θ constant on each of 8×8 cells. The unknown is ln θ.
local sensors = {
  s1 = lis.vector(169, function(k) return (math.floor((k - 1) / 13) + 1) / 14 end),
  s2 = lis.vector(169, function(k) return ((k - 1) % 13 + 1) / 14 end),
}
local model = lis.model("elliptic", {
  size = { 1, 1 }, mesh = lis.param("mesh", { 32, 32 }), parameter_grid = { 8, 8 }, sensors = sensors,
  recharge = 10, fixed_head = { left = 0, right = 0, bottom = 0, top = 0 },
})

-- The benchmark writes its prior, exp(−(ln θ)² / 8), as a density in θ. For ln θ that is N(4, 2²), not N(0, 2²).
local prior = lis.prior.gaussian { mean = 4, sd = 2, dim = model.dim }

-- The true θ is 1, but for a soft and a stiff square.
local truth = lis.vector(model.dim, function(k)
  local function within(first) return math.abs((k - 1) % 8 - first - 0.5) < 1 and math.abs(math.floor((k - 1) / 8) - first - 0.5) < 1 end
  return math.log(within(1) and 0.1 or within(5) and 10 or 1)
end)

-- --set data=FOLDER takes the benchmark's own measurements in place of made-up ones, and checks its published answers.
local folder, noise_sd = lis.param("data", ""), 0.05
local data = folder ~= "" and lis.read(folder .. "/z_hat.csv").z_hat
  or lis.add_noise(model:forward(truth), noise_sd, { seed = lis.param("noise_seed", 1) })
local post = lis.posterior { model = model, prior = prior, data = data, noise_sd = noise_sd }
if folder ~= "" then published.check_test_vectors(folder, model, post) end

-- Setting any of these takes the stages one by one, in place of post:solve.
local tau, iterations = lis.param("tau"), lis.param("iterations")
local sampler, warmup, draws = lis.param("sampler"), lis.param("warmup"), lis.param("draws")

local wanted, est = { quantities = { theta = lis.qoi.exp() } }, nil
if tau or iterations or sampler or warmup or draws then
  -- Nearly every direction is informed, so the subspace only preconditions. θ has heavy tails, which want long chains.
  local sub = post:subspace { tau_loc = tau or 0.1, iterations = iterations or 500 }
  local run = post:sample { subspace = sub, exact = true, sampler = sampler, warmup = warmup or 2000, draws = draws or 10000 }
  est = run:estimate(wanted)
else
  est = post:solve(wanted)
end

lis.plot("truth", { title = "Truth and posterior", on = { grid = model.geometry.grid, axes = model.geometry.axes }, columns = 3, fields = {
  { name = "truth", values = truth, label = "ln θ", scale = "log" },
  { name = "posterior mean", values = est.mean, label = "ln θ", scale = "log" },
  { name = "posterior sd", values = est.sd, label = "sd of ln θ" },
} })
if folder ~= "" then published.compare_means(folder, est.quantities.theta) end
