-- Section 4.2 of the paper: the subspace settles as it is built, and hardly changes with the mesh.
local lis = require "lis"
local problem = require "problem"

local meshes = lis.param("meshes", { { 60, 20 }, { 120, 40 }, { 180, 60 } })
local ranks, distances, spectra, built = {}, {}, {}, {}
for k, mesh in ipairs(meshes) do
  local name = ("%d×%d"):format(mesh[1], mesh[2])
  local post, model = problem(mesh)
  local mode = post:map()
  lis.record(name .. ": misfit at the mode", mode.misfit)
  lis.record(name .. ": first eigenvalue at the mode", mode.eigenvalues[1])

  -- A tolerance of 0 runs all the iterations, as the paper does.
  local sub = post:subspace { tau_loc = lis.param("tau", 0.1), iterations = lis.param("iterations", 500), tolerance = lis.param("tolerance", 0) }
  print(("%s: dimension %d after %d iterations, %.1f s"):format(name, lis.record(name .. ": dimension", sub.rank), sub.iterations, sub.seconds))
  ranks[k], distances[k] = { label = name, y = sub.ranks }, { label = name, y = sub.distances }
  spectra[k] = { label = name, y = sub.eigenvalues, style = "linepoints" }
  built[k] = { name = name, sub = sub, model = model }
end

lis.plot("convergence", { title = "The subspace on each mesh", columns = 3, panels = {
  { xlabel = "iteration", ylabel = "dimension", series = ranks },
  { xlabel = "iteration", ylabel = "distance to the previous subspace", logy = true, series = distances },
  { xlabel = "direction", ylabel = "eigenvalue", logy = true, series = spectra },
} })

-- A basis vector's sign is arbitrary. Give each the sign of its like on the first mesh.
local function aligned(on, which)
  local first, vector = built[1], on.sub.basis[which]
  local grid, s1, s2 = first.model.geometry.grid, on.model.coordinates[1], on.model.coordinates[2]
  local like = first.sub.basis[which]
  local overlap = vector:dot(lis.vector(#vector, function(i)
    return like[1 + math.floor(s1[i] / grid.spacing[1]) + grid.shape[1] * math.floor(s2[i] / grid.spacing[2])]
  end))
  return overlap < 0 and -vector or vector
end

local shown, panels = 5, {}
for _, on in ipairs(built) do shown = math.min(shown, on.sub.rank) end
for which = 1, shown do
  for _, on in ipairs(built) do
    table.insert(panels, { on = { grid = on.model.geometry.grid, axes = on.model.geometry.axes }, fields = {
      { name = ("%s, vector %d"):format(on.name, which), values = aligned(on, which), label = "basis vector", diverging = true },
    } })
  end
end
lis.plot("basis", { title = "The first basis vectors on each mesh", columns = #built, panels = panels })
