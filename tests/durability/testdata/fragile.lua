-- A small nonlinear problem whose model prints each point, and signals its own process at those that a test names.
-- The names come from the environment, since the model's variables are part of the identity of its stages.
local lis = require "lis"

local function visit(x)
  local point = ("<%.12g %.12g>"):format(x[1], x[3])
  io.write(point, "\n")
  if (os.getenv("PAUSE_AT") or ""):find(point, 1, true) then os.execute("sleep 0.04") end
  if (os.getenv("SIGNAL_AT") or ""):find(point, 1, true) then os.execute("kill -" .. os.getenv("SIGNAL") .. " $PPID; sleep 0.2") end
end

local model = lis.model {
  dim = 3,
  forward = function(x) visit(x); return { x[1] + 0.3 * x[2] ^ 2, x[2] + 0.3 * x[1] ^ 3, 0.05 * x[3] } end,
  jacobian = function(x) return { { 1, 0.6 * x[2], 0 }, { 0.9 * x[1] ^ 2, 1, 0 }, { 0, 0, 0.05 } } end,
}
local prior = lis.prior.gaussian { mean = { 0.1, 0.2, 0.3 }, sd = lis.param("prior_sd", 1) }
local post = lis.posterior { model = model, prior = prior, data = lis.read("data.csv").y, noise_sd = 0.3 }
local saved = lis.param("load")
local sub = saved and post:load_subspace(saved) or post:subspace { iterations = 20, subchain = 10 }
if lis.param("save") then sub:save(lis.param("save")) end

local ways = {
  subspace = {}, weighted = { correction = "importance" }, exact = { exact = true },
  marginal = { correction = "pseudo-marginal", complement_draws = 2 },
}
for _, way in ipairs(lis.param("ways", { "subspace" })) do
  local options = ways[way]
  options.subspace, options.sampler, options.chains, options.warmup = sub, lis.param("sampler", "mala"), 2, 80
  options.draws = lis.param("draws", way == "weighted" and 640 or 100) -- weights are saved in blocks of 512
  local run = post:sample(options)
  if lis.param("estimate", true) then run:estimate {} end
end
