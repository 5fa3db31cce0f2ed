-- Both models count their calls, which must not make them other models.
local lis = require "lis"

local calls = { fine = 0, coarse = 0 }
local function model(name, slope, offset)
  return lis.model {
    dim = 1,
    forward = function(x)
      calls[name] = calls[name] + 1
      return { slope * x[1] + 0.01 * math.sin(x[1]) + offset }
    end,
    jacobian = function(x) return { { slope + 0.01 * math.cos(x[1]) } } end,
  }
end
local prior = lis.prior.gaussian { dim = 1, sd = 1 }
local fine, coarse = model("fine", 0.99, 0), model("coarse", 0.95, 7)
local ans = lis.posterior { model = fine, coarse = coarse, prior = prior, data = { 1 }, noise_sd = 1 }:solve {}
assert(ans.exact and ans.trusted and ans.method:find("delayed acceptance"), ans.method)
assert(math.abs(ans.mean[1] - 0.5) < 4 * ans.mcse[1] + 0.005, ans.mean[1])
assert(calls.fine <= ans.calls and calls.coarse <= ans.coarse_calls and calls.coarse > 0.9 * ans.coarse_calls)

local wide = lis.model { dim = 2, forward = function(x) return { x[1] } end }
local ok, message = pcall(lis.posterior, { model = fine, coarse = wide, prior = prior, data = { 1 }, noise_sd = 1 })
assert(not ok and tostring(message):find("the coarse model has 2 unknowns but the model has 1"), message)
