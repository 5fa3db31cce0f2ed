-- The paper's sensor study, with a case for each layout of sensors, so that they run side by side.
local lis = require "lis"

local layouts = {}
for i, side in ipairs(lis.param("grids", { 4, 7, 13, 25 })) do layouts[i] = { side } end

lis.campaign {
  title = "More sensors inform more directions",
  experiment = "sensors.lua",
  set = { mesh = lis.param("mesh", { 72, 24 }), iterations = lis.param("iterations", 500) },
  grid = { grids = layouts },
  seeds = lis.param("seeds", 1),
}
