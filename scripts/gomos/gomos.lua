-- Section 5 of the paper: the profiles of four gases from 70,800 transmissions of starlight.
local lis = require "lis"
local atmosphere, figures, mixing = require "atmosphere", require "figures", require "mixing"

-- --set data=FOLDER takes the paper's own files in place of a made-up atmosphere.
local folder = lis.param("data", "")
local air = folder ~= "" and atmosphere.read(folder) or atmosphere.make(lis.param("wavelengths", 1416), lis.param("layers", 50))

-- Each gas's cross-sections are scaled to a mean of 1, and its unknown is the log of the density that goes with them.
-- Its prior is smooth, with the mean and variance of the true log profile.
local sections, profiles, priors = {}, {}, {}
for gas, section in ipairs(air.cross_sections) do
  sections[gas] = section / section:mean()
  profiles[gas] = (air.densities[gas] * section:mean()):map(math.log)
  priors[gas] = lis.prior.field {
    on = air.altitudes, kernel = "squared-exponential", length = 10, mean = profiles[gas]:mean(), sd = profiles[gas]:sd(),
  }
end
local model = lis.model("gomos", { cross_sections = lis.transpose(sections), altitudes = air.altitudes, gases = air.gases })
local prior = lis.prior.blocks(priors, { order = "interleaved" })
local truth = lis.flatten(lis.transpose(profiles))

local clean = model:forward(truth)
local noise_sd = air.noise_sd or clean:map(function(t) return math.max(0.03, 0.08 * t) end)
local data = air.transmissions or lis.add_noise(clean, noise_sd, { seed = lis.param("noise_seed", 1) })
local post = lis.posterior { model = model, prior = prior, data = data, noise_sd = noise_sd }
figures.setup(model, prior, truth, air, clean, data)

local mode = post:map()
lis.record("misfit at the truth", (post:misfit(truth)))
lis.record("misfit at the prior mean", (post:misfit(prior.mean)))
lis.record("misfit at the mode", mode.misfit)
lis.record("prior term at the mode", mode.prior_term)
for _, k in ipairs { 1, 2, 3, 22, 23 } do
  if mode.eigenvalues[k] then lis.record(("eigenvalue %d at the mode"):format(k), mode.eigenvalues[k]) end
end

-- A tolerance of 0 runs all the iterations, as the paper does.
local sub = post:subspace { tau_loc = lis.param("tau", 0.5), iterations = lis.param("iterations", 200), tolerance = 0 }
print(("%d of %d directions are informed; finding them took %.2f s"):format(lis.record("dimension", sub.rank), model.dim, sub.seconds))
figures.basis(sub, air.gases)

local run = post:sample {
  subspace = sub, sampler = lis.param("sampler", "default"), exact = lis.param("exact", false), draws = lis.param("draws"),
}
local est = run:estimate {}

-- The paper's comparator, which samples all the unknowns. --set compare=false leaves it out.
local full, full_est
local full_draws = lis.param("full_draws", 20000)
if lis.param("compare", true) then
  full = post:sample { subspace = sub, sampler = "hessian-mala", draws = full_draws }
  full_est = full:estimate {}
end
mixing.compare({ run, full }, lis.param("lags", 100))
figures.bands(model, prior, truth, est, full_est)
