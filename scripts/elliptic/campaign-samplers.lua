-- Samplers against each other, in one subspace and on the true posterior.
local lis = require "lis"

lis.campaign {
  title = "Samplers against each other",
  experiment = "elliptic.lua",
  set = { mesh = lis.param("mesh", { 60, 20 }), iterations = lis.param("iterations", 500), draws = lis.param("draws", 2000) },
  -- All the cases of one seed share a subspace, which is built once.
  grid = { sampler = lis.param("samplers", { "hmc", "nuts", "mala", "dili", "pcn" }), exact = { false, true } },
  seeds = lis.param("seeds", 2),
  slurm = { time = "1:00:00", cores = 4, memory = "2G" },
}
