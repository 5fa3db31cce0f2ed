-- The figures of Section 5 that a run does not draw by itself.
local lis = require "lis"
local figures = {}

function figures.setup(model, prior, truth, air, clean, data)
  local count, panels = #air.wavelengths, {}
  for k, place in ipairs(lis.linspace(1, #air.altitudes, 6)) do
    local line = math.floor(place)
    local first, last = (line - 1) * count + 1, line * count
    panels[k] = { title = ("%.0f km"):format(air.altitudes[line]), xlabel = "wavelength (nm)", ylabel = "transmission", series = {
      { label = "observed", x = air.wavelengths, y = data:slice(first, last) },
      { label = "true", x = air.wavelengths, y = clean:slice(first, last) },
    } }
  end
  lis.plot("data", { title = "Transmissions", columns = 3, panels = panels })
  lis.plot("prior", { title = "Prior and truth", on = model, fields = {
    { name = "prior", values = prior.mean, sd = prior.sd }, { name = "truth", values = truth, style = "dashed" },
  } })
end

function figures.basis(sub, gases)
  local panels = {}
  for k = 1, math.min(6, sub.rank) do
    local vector, series = sub.basis[k], {}
    local layers = #vector / #gases
    for g, gas in ipairs(gases) do
      series[g] = { label = gas, x = lis.vector(layers, function(j) return (g - 1) * layers + j end), y = vector:slice(g, #vector, #gases) }
    end
    panels[k] = { title = "vector " .. k, xlabel = "unknown: each gas from low to high", ylabel = "basis vector", series = series }
  end
  lis.plot("basis", { title = "The first basis vectors", columns = 3, panels = panels })
end

-- Each row has a panel for every gas. An exact run is not split into subspace and complement.
function figures.bands(model, prior, truth, est, full_est)
  local rows = {}
  local function row(title, mean, sd, reference)
    local fields = { { name = "mean", values = mean, sd = sd }, reference and { name = "truth", values = reference, style = "dashed" } }
    rows[#rows + 1] = { title = title, on = model, fields = fields }
  end
  if est.estimator == "rao-blackwell" then
    row("subspace", est.mean - prior.mean, est.variance_lis ^ 0.5)
    row("complement", prior.mean, est.variance_complement ^ 0.5)
    row("both", est.mean, est.sd, truth)
  else
    row("exact", est.mean, est.sd, truth)
  end
  if full_est then row("full space", full_est.mean, full_est.sd, truth) end
  lis.plot("profiles", { title = "Posterior profiles", columns = #model.geometry.profiles.names, panels = rows })
end

return figures
