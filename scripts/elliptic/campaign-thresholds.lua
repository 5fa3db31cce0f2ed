-- Thresholds against bias and cost: the subspace approximation at each threshold, beside the true posterior.
local lis = require "lis"

lis.campaign {
  title = "Thresholds against bias and cost",
  experiment = "elliptic.lua",
  set = { mesh = lis.param("mesh", { 60, 20 }), iterations = lis.param("iterations", 500), draws = lis.param("draws") },
  -- The two runs at a threshold share its subspace. Their difference in the left square's mean is the bias.
  grid = { tau = lis.param("tau", { 1, 0.3, 0.1, 0.03, 0.01 }), exact = { false, true } },
  seeds = lis.param("seeds", 2),
}
