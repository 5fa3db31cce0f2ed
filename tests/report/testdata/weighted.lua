-- The subspace leaves out b, which the data informs weakly, and importance weights put it back. Its posterior has
-- the mean 4 / 5 and the variance 4 / 5.
local lis = require "lis"

local model = lis.model {
  names = { "a", "b" },
  forward = function(x) return { x.a, x.b } end, jacobian = function() return { { 1, 0 }, { 0, 1 } } end,
}
local prior = lis.prior.gaussian { dim = 2, sd = 1 }
local post = lis.posterior { model = model, prior = prior, data = { 1, 4 }, noise_sd = { 0.1, 2 } }
local sub = post:subspace { over = "mode", tau_loc = 1, tau_g = 1 }
local run = post:sample { subspace = sub, correction = "importance", draws = 1000 }
run:estimate {}
run:estimate { estimator = "rao-blackwell" }
