require "support"

-- A unit square of 2·n² triangles, with one boundary element.
local n, points, cells = 12, {}, { { 1, 2 } }
for j = 0, n do
  for i = 0, n do
    points[#points + 1] = { i / n, j / n, 0 }
    local k = #points
    if i < n and j < n then
      cells[#cells + 1] = { k, k + 1, k + n + 2 }
      cells[#cells + 1] = { k, k + n + 2, k + n + 1 }
    end
  end
end
local square = lis.mesh { points = points, cells = cells, sites = { { 0.5, 0.5 } } }
near({ square.dim, square.dimension, #square.cells, #square.coordinates }, { 169, 2, 288, 2 })
near(lis.flatten { square.cells[1], square.points[15], square.sites[1] }, { 1, 2, 15, 1 / n, 1 / n, 0.5, 0.5 })
same(lis.mesh { points = points, cells = cells, on = "cells" }.dim, 288)
fails("cell 2 of the mesh has node 0", lis.mesh, { points = points, cells = { { 1, 2, 15 }, { 0, 1, 14 } } })
fails("cell 1 of the mesh is degenerate", lis.mesh, { points = points, cells = { { 1, 2, 3 } } })
fails("cell 1 has 1.5", lis.mesh, { points = points, cells = { { 1.5, 2, 15 } } })
fails("288 unknowns but its geometry has 169 (one at each node of a mesh of 169 nodes and 288 cells)",
  lis.model, { dim = 288, geometry = square, forward = forward })

io.open("pair.msh", "w"):write([[
$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
3
30 0 0 0
10 2 0 0
25 3 0 0
$EndNodes
$Elements
2
1 1 0 30 10
2 1 0 10 25
$EndElements
]]):close()
near(lis.mesh("pair.msh", { on = "cells" }).coordinates[1], { 1, 2.5 })

-- Conditioning on a well gives what a posterior with that measurement does. This one is halfway along an edge.
local field = lis.prior.spde { on = square, length = 0.4, sd = 2, mean = 1, anisotropy = { { 2, 0 }, { 0, 1 } } }
near(field.sd, lis.vector(169, 2))
local row = lis.vector(169)
row[15], row[16] = 0.5, 0.5
local probe = lis.model { geometry = square, forward = function(x) return x:dot(row) end, jacobian = function() return { row } end }
local given = lis.prior.conditioned { base = field, at = { { 1.5 / n, 1 / n } }, values = 4, noise_sd = 0.3 }
near(given.mean, lis.posterior { model = probe, prior = field, data = 4, noise_sd = 0.3 }:map().x, 1e-5)
near(lis.prior.conditioned { base = field, at = { { 1, 1 } }, values = { 4 }, noise_sd = 0 }.sd[169], 0, 1e-3)
same(lis.prior.field { on = probe.geometry, length = 1, exact = true }.dim, 169)
local renumbered = lis.mesh { points = lis.transpose { square.coordinates[2], square.coordinates[1] }, cells = cells }
local function posterior(on) return lis.posterior { model = probe, prior = lis.prior.spde { on = on, length = 1 }, data = 4, noise_sd = 1 } end
fails("the prior has unknown 2 at [0 0.08", posterior, renumbered)
fails("288 unknowns (one in each cell of a mesh of 169 nodes", posterior, lis.mesh { points = points, cells = cells, on = "cells" })
posterior(lis.mesh { points = lis.transpose { 1000 * square.coordinates[1], 1000 * square.coordinates[2] + 5 }, cells = cells })
fails("well 1, at [2 2], is outside the mesh", lis.prior.conditioned, { base = field, at = { { 2, 2 } }, values = 1, noise_sd = 1 })

-- The precision A·M⁻¹·A is { { 4.5, -3 }, { -3, 3 } }.
io.open("a.mtx", "w"):write("%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n"):close()
for _, operator in ipairs { "a.mtx", { { 2, -1 }, { -1, 2 } } } do
  near(lis.prior.gaussian { operator = operator, mass = { 1, 2 } }.sd ^ 2, { 2 / 3, 1 }, 1e-8)
end
fails("mass is missing", lis.prior.gaussian, { operator = "a.mtx" })
fails("of size 2, but the mass matrix of size 3", lis.prior.gaussian, { operator = "a.mtx", mass = { 1, 2, 3 } })

local partial = lis.model { geometry = { grid = { shape = { 2, 2 }, active = { 0, 1, true, false } } }, misfit = math.abs }
near(lis.flatten { partial.dim, partial.coordinates[1], partial.geometry.grid.active }, { 2, 1.5, 0.5, 0, 1, 1, 0 })
same(lis.prior.spde { on = partial.geometry, length = 1 }.dim, 2)
fails("active has 1 values, but the grid has 4", lis.prior.spde, { on = { grid = { shape = { 2, 2 }, active = { 1 } } }, length = 1 })
