-- The paper's mesh study: the subspace, and the cost of an effective draw, do not grow with the mesh.
local lis = require "lis"

local meshes = {}
for i, rows in ipairs(lis.param("rows", { 20, 40, 60 })) do meshes[i] = { 3 * rows, rows } end

lis.campaign {
  title = "The subspace under mesh refinement",
  experiment = "elliptic.lua",
  set = { iterations = lis.param("iterations", 500), draws = lis.param("draws") },
  grid = { mesh = meshes },
  seeds = lis.param("seeds", 1),
}
