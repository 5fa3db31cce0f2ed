-- A log-permeability field of 4800 cells from 50 noisy pressures: the problem of the paper's Section 4, solved exactly.
local lis = require "lis"

local obs = lis.read(lis.param("data", "observations.csv"))
local model = lis.model("elliptic", { mesh = lis.param("mesh", { 120, 40 }), sensors = { s1 = obs.s1, s2 = obs.s2 } })
local prior = lis.prior.field {
  on = model.geometry, kernel = "exponential", sd = 1.15, length = 0.18,
  anisotropy = { { 0.55, -0.45 }, { -0.45, 0.55 } },
}
local post = lis.posterior { model = model, prior = prior, data = obs.pressure, noise_sd = obs.sd }

-- Beside the field: its average over the left square.
local left = model.coordinates[1]:map(function(s1) return s1 < 1 and 1 or 0 end)
local ans = post:solve { quantities = { left = lis.qoi.linear(left / left:sum()) } }

local q = ans.quantities.left
print(("log permeability on the left is %.3f ± %.3f, from %d calls of the model"):format(q.mean, q.sd, ans.calls))
