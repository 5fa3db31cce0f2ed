-- Every name that a script can give holds markup, or begins like a spreadsheet's formula.
local lis = require "lis"

local tag, formula = "</pre></td><script>console.error(1)</script><img src=absent.png>", "=1+2"
lis.param(tag, tag)
lis.record(tag, tag)
local function infer(model)
  local post = lis.posterior { model = model, prior = lis.prior.gaussian { dim = 2, sd = 1 }, data = { 1, 2 }, noise_sd = 1 }
  local first = lis.qoi.linear { 1, 0 }
  post:sample { chains = 2, warmup = 50, draws = 50 }:estimate {
    quantities = { [tag] = first, ["=A1"] = first, chain = first, ["@SUM(A1)"] = lis.qoi.exp() },
  }
end
local function same(x) return x end
infer(lis.model { name = tag, names = { tag, formula }, forward = same })
infer(lis.model { name = formula, forward = same,
  geometry = { profiles = { names = { formula }, coordinates = { 1, 2 } }, axes = { "+axis" }, label = '"' .. tag } })
lis.plot("own", { title = tag, xlabel = '">' .. tag, ylabel = formula, series = { { y = { 1, 2 }, label = tag } } })
error(tag)
