-- Section 4 of the paper: a log-permeability field of 4800 cells from 50 noisy pressures.
local lis = require "lis"

local obs = lis.read(lis.param("data", "observations.csv"))
local model = lis.model("elliptic", { mesh = lis.param("mesh", { 120, 40 }), sensors = { s1 = obs.s1, s2 = obs.s2 } })
local prior = lis.prior.field {
  on = model.geometry, kernel = "exponential", sd = 1.15, length = 0.18,
  anisotropy = { { 0.55, -0.45 }, { -0.45, 0.55 } },
}
local post = lis.posterior { model = model, prior = prior, data = obs.pressure, noise_sd = obs.sd }

-- The few directions that the data informs.
local sub = post:subspace { tau_loc = lis.param("tau", 0.1), iterations = lis.param("iterations", 500) }

-- The chains stay in those directions. With --set exact=true they sample the true posterior instead.
local run = post:sample {
  subspace = sub, sampler = lis.param("sampler", "default"), exact = lis.param("exact", false), draws = lis.param("draws"),
}

-- Beside the field: its average over the left square, and the permeability itself.
local left = model.coordinates[1]:map(function(s1) return s1 < 1 and 1 or 0 end)
local est = run:estimate { quantities = { left = lis.qoi.linear(left / left:sum()), permeability = lis.qoi.exp() } }

local q = est.quantities.left
print(("%d of %d directions are informed; log permeability on the left is %.3f ± %.3f"):format(sub.rank, model.dim, q.mean, q.sd))
