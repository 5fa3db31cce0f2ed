-- The work that bench/run times: a solve, or else one subspace and one set of chains for each sampler named.
local lis = require "lis"
package.path = "../scripts/elliptic/?.lua;../scripts/gomos/?.lua;" .. package.path

local function elliptic()
  local obs = lis.read("../scripts/elliptic/observations.csv")
  local mesh, coarsening = lis.param("mesh", { 120, 40 }), lis.param("coarsening", 1)
  local function coarser_by(factor)
    local cells = { mesh[1] / factor, mesh[2] / factor }
    return lis.model("elliptic", { mesh = cells, parameter_grid = mesh, sensors = { s1 = obs.s1, s2 = obs.s2 } })
  end
  local model, coarse = coarser_by(1), coarsening > 1 and coarser_by(coarsening) or nil
  local prior = lis.prior.field {
    on = model.geometry, kernel = "exponential", sd = 1.15, length = 0.18, anisotropy = { { 0.55, -0.45 }, { -0.45, 0.55 } },
  }
  return lis.posterior { model = model, coarse = coarse, prior = prior, data = obs.pressure, noise_sd = obs.sd }
end

local function gomos(folder)
  local air, sections, priors = require("atmosphere").read(folder), {}, {}
  for gas, section in ipairs(air.cross_sections) do
    local profile = (air.densities[gas] * section:mean()):map(math.log)
    sections[gas] = section / section:mean()
    priors[gas] = lis.prior.field { on = air.altitudes, kernel = "squared-exponential", length = 10, mean = profile:mean(), sd = profile:sd() }
  end
  local model = lis.model("gomos", { cross_sections = lis.transpose(sections), altitudes = air.altitudes })
  local prior = lis.prior.blocks(priors, { order = "interleaved" })
  return lis.posterior { model = model, prior = prior, data = air.transmissions, noise_sd = air.noise_sd }
end

local folder, iterations = lis.param("gomos", ""), lis.param("iterations", 0)
local post = folder ~= "" and gomos(folder) or elliptic()
if lis.param("solve", false) then return post:solve {} end
local tau = folder ~= "" and 0.5 or 0.1

-- Where only steps are timed, the subspace is the one at the mode, with the rank that the baseline uses.
local sub = iterations == 0 and post:subspace { over = "mode", tau_loc = tau / 2, max_rank = folder ~= "" and 22 or 20 }
  or post:subspace { tau_loc = tau, iterations = iterations, subchain = lis.param("subchain", 200), tolerance = lis.param("tolerance", 0) }

for _, name in ipairs(lis.param("samplers", { "mala" })) do
  local sampler, exact = name:gsub("^exact ", "")
  post:sample { subspace = sub, sampler = sampler, exact = exact == 1 or nil, warmup = lis.param("warmup"), draws = lis.param("draws") }
end
