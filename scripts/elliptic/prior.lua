-- Section 4.1 of the paper: the prior's spectrum falls too slowly to truncate.
local lis = require "lis"

local mesh = lis.param("mesh", { 120, 40 })
local on = { grid = { shape = mesh, spacing = { 3 / mesh[1], 1 / mesh[2] } }, axes = { "s1", "s2" }, label = "log permeability" }

-- The kernel that the paper prints, and the smoother one that its figures fit.
local kernels = {
  { name = "printed", length = 0.18, anisotropy = { { 0.55, -0.45 }, { -0.45, 0.55 } } },
  { name = "smoother", length = 0.36, anisotropy = { { 5.5, 4.5 }, { 4.5, 5.5 } } },
}

local draws, spectra, shares = {}, {}, {}
for k, kernel in ipairs(kernels) do
  local prior = lis.prior.field { on = on, kernel = "exponential", sd = 1.15, length = kernel.length, anisotropy = kernel.anisotropy }
  draws[k] = { name = "a draw, " .. kernel.name .. " kernel", values = prior:draw(), diverging = true, scale = "draws" }

  -- This forms the whole covariance, which nothing else in lisrun does.
  local spectrum = prior:spectrum()
  local total, sum = spectrum:sum(), 0
  local share = spectrum:map(function(value) sum = sum + value; return sum / total end)
  local modes = 1 + share:map(function(part) return part < 0.99 and 1 or 0 end):sum()
  print(("%s kernel: %d of %d modes hold 99%% of the variance"):format(kernel.name, lis.record(kernel.name .. " kernel: modes", modes), prior.dim))
  spectra[k], shares[k] = { label = kernel.name, y = spectrum }, { label = kernel.name, y = share }
end

lis.plot("prior", { title = "The prior", columns = 2, panels = {
  { on = on, fields = draws },
  { xlabel = "mode", ylabel = "eigenvalue of the covariance", logy = true, series = spectra },
  { xlabel = "modes", ylabel = "share of the variance", series = shares, rules = { { label = "99%", y = 0.99 } } },
} })
