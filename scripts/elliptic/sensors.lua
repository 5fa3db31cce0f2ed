-- Section 4.4 of the paper: more sensors inform more directions.
local lis = require "lis"

-- The points along each side of the two squares of sensors: 32, 98, 338 and 1250 sensors in all.
local grids = lis.param("grids", { 4, 7, 13, 25 })
local mesh = lis.param("mesh", { 72, 24 })

-- A lattice of points on a rectangle of height 1, edges included.
local function add_lattice(points, left, right, columns, rows)
  for _, s2 in ipairs(lis.linspace(0, 1, rows)) do
    for _, s1 in ipairs(lis.linspace(left, right, columns)) do
      table.insert(points.s1, s1)
      table.insert(points.s2, s2)
    end
  end
  return points
end

-- Two sinks, and sixteen sources along the boundary, which cuts off enough of each for the flows to balance.
local sources = add_lattice({ s1 = { 1, 2, 0, 3 }, s2 = { 0.5, 0.5, 0.5, 0.5 } }, 0, 3, 7, 2)
sources.weight = lis.vector(#sources.s1, function(k) return k <= 2 and -3.5 or 1 end)
local function aquifer(sensors) return lis.model("elliptic", { mesh = mesh, sources = sources, sensors = sensors }) end

-- A model with a sensor at every node gives the whole pressure field, whose peak sets the noise.
local everywhere = aquifer(add_lattice({ s1 = {}, s2 = {} }, 0, 3, mesh[1] + 1, mesh[2] + 1))
local cells, s1, s2 = lis.read("truth_72x24.csv").log_permeability, everywhere.coordinates[1], everywhere.coordinates[2]
local truth = lis.vector(everywhere.dim, function(i) return cells[1 + math.floor(24 * s1[i]) + 72 * math.floor(24 * s2[i])] end)
local pressure = everywhere:forward(truth)
local noise_sd = lis.record("noise sd", pressure:map(math.abs):max() / lis.param("signal_to_noise", 10))

-- This kernel is smoother than the one that the paper prints, and is the one that its figures fit.
local prior = lis.prior.field {
  on = everywhere.geometry, kernel = "exponential", sd = 1.15, length = 0.36, anisotropy = { { 5.5, 4.5 }, { 4.5, 5.5 } },
}

local spectra, vectors = {}, {}
for k, side in ipairs(grids) do
  local model = aquifer(add_lattice(add_lattice({ s1 = {}, s2 = {} }, 0, 1, side, side), 2, 3, side, side))
  local data = lis.add_noise(model:forward(truth), noise_sd, { seed = lis.param("noise_seed", 1) })
  local post = lis.posterior { model = model, prior = prior, data = data, noise_sd = noise_sd }
  if lis.param("solve", false) then return post:solve {} end -- of the first grid, in place of the study
  -- This stops once the subspace has settled. --set tolerance=0 runs all the iterations, as the paper does.
  local sub = post:subspace {
    tau_loc = lis.param("tau", 0.1), iterations = lis.param("iterations", 500), tolerance = lis.param("tolerance", 5e-3),
  }

  local name = model.outputs .. " sensors"
  print(("%s: dimension %d after %d iterations, %.1f s"):format(name, lis.record(name, sub.rank), sub.iterations, sub.seconds))
  spectra[k] = { label = name, y = sub.eigenvalues, style = "linepoints" }
  for _, which in ipairs { 1, math.min(15, sub.rank) } do
    table.insert(vectors, { on = { grid = model.geometry.grid, axes = model.geometry.axes }, fields = {
      { name = ("%s, vector %d"):format(name, which), values = sub.basis[which], label = "basis vector", diverging = true },
    } })
  end
end

local nodes = { shape = { mesh[1] + 1, mesh[2] + 1 }, origin = 0, spacing = { 3 / mesh[1], 1 / mesh[2] } }
local axes = everywhere.geometry.axes
lis.plot("setup", { title = "The true aquifer", columns = 2, panels = {
  { on = { grid = everywhere.geometry.grid, axes = axes }, fields = { { name = "truth", values = truth, label = "log permeability" } } },
  { on = { grid = nodes, axes = axes }, fields = { { name = "pressure", values = pressure, label = "pressure", diverging = true } } },
} })
lis.plot("spectra", { title = "Spectra by number of sensors", xlabel = "direction", ylabel = "eigenvalue", logy = true, series = spectra })
lis.plot("basis", { title = "Basis vectors by number of sensors", columns = 2, panels = vectors })
