-- One run of each kind, on a linear problem with a line for its geometry.
local lis = require "lis"

local n, rows, points = 16, {}, {}
for j = 1, n do points[j] = { j / n } end
for i = 1, 3 do
  rows[i] = {}
  for j = 1, n do rows[i][j] = math.cos((i - 1) * math.pi * (j - 0.5) / n) / i ^ 2 end
  rows[i] = lis.vector(rows[i])
end
local model = lis.model {
  name = "cosines", geometry = { points = points },
  forward = function(x) return { x:dot(rows[1]), x:dot(rows[2]), x:dot(rows[3]) } end, jacobian = function() return rows end,
}
local prior = lis.prior.gaussian { dim = n, mean = 2, sd = 0.5 }
local post = lis.posterior { model = model, prior = prior, data = { 36, 1, -0.3 }, noise_sd = 0.5 }
local sub = post:subspace { over = "mode", tau_loc = 0.2, tau_g = 0.2 }
local quantities = { first = lis.qoi.func(function(x) return x[1] end, { draws = 100 }), sum = lis.qoi.linear(rows[1]) }

local function infer(options)
  options.chains, options.warmup, options.draws = 2, 100, 300
  post:sample(options):estimate { quantities = quantities }
end
infer { subspace = sub, sampler = "mala", save_fields = 100 }
infer { subspace = sub, sampler = "mala", exact = true, save_fields = 300, keep_fields = 300 }
infer { sampler = "laplace" }
infer { subspace = post:subspace { over = "mode", tau_loc = 1e6, tau_g = 1e6 } }
