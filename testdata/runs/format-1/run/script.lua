-- The script of the stored run beside it. Any change to this file, or to the data, makes that run refuse to resume.
local lis = require "lis"

local obs = lis.read("decay.csv")
local t = obs.t
local model = lis.model {
  dim = 3,
  forward = function(x)
    local y = {}
    for i = 1, #t do y[i] = x[1] * math.exp(-x[2] * t[i]) + 0.001 * x[3] end
    return y
  end,
  jacobian = function(x)
    local rows = {}
    for i = 1, #t do rows[i] = { math.exp(-x[2] * t[i]), -t[i] * x[1] * math.exp(-x[2] * t[i]), 0.001 } end
    return rows
  end,
}
local prior = lis.prior.gaussian { mean = { 1, 1, 0 }, sd = { 0.5, 0.25, 1 } }
local post = lis.posterior { model = model, prior = prior, data = obs.y, noise_sd = 0.05 }

local sub = post:subspace { iterations = 20, subchain = 10 }
post:sample { subspace = sub, sampler = lis.param("sampler"), chains = 2, warmup = 100, draws = 100 }:estimate {}

-- The file that the first subspace was saved to.
local saved = lis.param("saved")
if saved then
  post:sample { subspace = post:load_subspace(saved), sampler = "mala", exact = true, chains = 2, warmup = 100, draws = 100 }
end
