-- An aquifer round a lake, as a FEniCS plugin on a mesh with a hole: the flow of groundwater into the lake.
local lis = require "lis"

-- Both files are synthetic. They come from one draw of the field below on a mesh of 48 rings, with noise added;
-- there 505 m³/day flow into the lake.
local wells, tests = lis.read "heads.csv", lis.read "pumping-tests.csv"
local model = lis.model("aquifer.py", { wells = lis.transpose { wells.east, wells.north }, rings = lis.param("rings", 8) })

-- About 200 m²/day, give or take a factor of 2, and alike over 500 m. Pumping tests have measured it at a few places.
local field = lis.prior.spde { on = model.geometry, mean = math.log(200), sd = math.log(2), length = 500 }
local prior = lis.prior.conditioned {
  base = field, at = lis.transpose { tests.east, tests.north }, values = tests.transmissivity:map(math.log), noise_sd = 0.2,
}

-- The heads are observed. The last output, the flow into the lake, is not: it is predicted.
local n = #wells.head
local post = lis.posterior { model = model, prior = prior, observed = lis.linspace(1, n, n), data = wells.head, noise_sd = 0.1 }
local ans = post:solve { quantities = { ["chance above 300"] = lis.qoi.exceedance(math.log(300)) } }

local flow, sd = lis.record("flow", ans.outputs.mean[n + 1]), lis.record("flow sd", ans.outputs.sd[n + 1])
print(("The aquifer gives the lake %.0f ± %.0f m³/day."):format(flow, sd))
