-- A linear problem in two unknowns, which misbehaves on request.
local lis = require "lis"

print("label is " .. tostring(lis.record("label seen", lis.param("label", "none"))))
local scale = lis.param("scale", 1)
local model = lis.model {
  dim = 2,
  forward = function(x) return { scale * x[1] } end,
  jacobian = function() return { { scale, 0 } } end,
}
local post = lis.posterior { model = model, prior = lis.prior.gaussian { mean = { 0, 0 }, sd = 1 }, data = lis.read("data.csv").y, noise_sd = 1 }
local sub = post:subspace { iterations = 5, subchain = 5 }

local trouble = lis.param("trouble", "none")
if trouble ~= "none" and os.rename("trouble", "trouble") then
  if trouble == "error" then error("the case went wrong") end
  if trouble == "crash" then os.execute("kill -KILL $PPID; sleep 1") end
  print("holding")
  while os.rename("trouble", "trouble") do os.execute("sleep 0.05") end
end

local run = post:sample { subspace = sub, sampler = lis.param("sampler", "hmc"), chains = 3, warmup = 50, draws = lis.param("draws", 100) }
run:estimate { quantities = { first = lis.qoi.linear { 1, 0 } } }
