-- The posterior of elliptic.lua on any mesh, for the scripts that study it.
local lis = require "lis"

return function(mesh)
  local obs = lis.read("observations.csv")
  local model = lis.model("elliptic", { mesh = mesh, sensors = { s1 = obs.s1, s2 = obs.s2 } })
  local prior = lis.prior.field {
    on = model.geometry, kernel = "exponential", sd = 1.15, length = 0.18,
    anisotropy = { { 0.55, -0.45 }, { -0.45, 0.55 } },
  }
  return lis.posterior { model = model, prior = prior, data = obs.pressure, noise_sd = obs.sd }, model
end
