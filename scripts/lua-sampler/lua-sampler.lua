-- A sampler written in Lua (slice.lua) finds a decay rate that varies in time from four noisy concentrations.
local lis = require "lis"

-- The unknown is the log of the rate in each interval of a day. What is left is measured every six hours.
local intervals = 4 * lis.param("intervals_per_reading", 3)
local model = lis.model {
  geometry = { grid = { shape = { intervals }, spacing = 24 / intervals }, axes = { "hour" }, label = "log rate" },
  forward = function(x)
    local left, decayed = {}, 0
    for i = 1, intervals do
      decayed = decayed + math.exp(x[i]) * 24 / intervals
      left[math.ceil(4 * i / intervals)] = math.exp(-decayed)
    end
    return left
  end,
}
local prior = lis.prior.field { on = model.geometry, kernel = "matern", mean = math.log(0.05), sd = 0.7, length = 8 }
local post = lis.posterior { model = model, prior = prior, data = { 0.83, 0.52, 0.31, 0.26 }, noise_sd = 0.03 }

-- A path that ends in .lua names a file that returns a sampler. Compare it with --set sampler=am.
local run = post:sample {
  subspace = post:subspace { over = "laplace", iterations = lis.param("iterations", 200) },
  sampler = lis.param("sampler", "slice.lua"), exact = lis.param("exact", true), draws = lis.param("draws"),
}
local rate = run:estimate { quantities = { rate = lis.qoi.func(function(x) return x:map(math.exp):mean() end) } }.quantities.rate

print(("The mean rate is %.4f ± %.4f an hour."):format(rate.mean, rate.sd))
print(("%s: %.3f effective draws for each evaluation"):format(run.sampler, run.ess_min / run.evaluations))
