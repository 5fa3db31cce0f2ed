require "support"

local w = lis.vector { 0.3, -0.2, 0.1 }
local m, s = w:dot(mean), math.sqrt(w:dot(lis.matvec(covariance, w)))
local squares = (mean ^ 2 + sd ^ 2):sum()
local sub = post:subspace()
local quantities = {
  linear = { lis.qoi.linear(w), m, s },
  diagonal = { lis.qoi.quadratic { 1, 1, 1 }, squares },
  matrix = { lis.qoi.quadratic { { 0, 1, 0 }, { 0, 0, 0 }, { 0, 0, 0 } }, mean[1] * mean[2] + covariance[1][2] },
  exp = { lis.qoi.exp(w), math.exp(m + s * s / 2) },
  exps = { lis.qoi.exp(), (mean + sd ^ 2 / 2):map(math.exp) },
  above = { lis.qoi.exceedance(m + s, w), 0.1586553 },
  upper = { lis.qoi.quantile(0.8413447, w), m + s },
  medians = { lis.qoi.quantile(0.5), mean },
  func = { lis.qoi.func(function(x) return x:dot(x) end, { draws = 1000, inner = 2 }), squares },
  event = { lis.qoi.func(function(x) return x[2] > mean[2] end), 0.5 },
  output = { lis.qoi.output(function(g) return g[1] - g[2] end), forward(mean)[1] - forward(mean)[2] },
}

local function check(run, estimator)
  local asked = {}
  for name, q in pairs(quantities) do asked[name] = q[1] end
  local est = run:estimate { estimator = estimator, quantities = asked }
  agrees(est, mean, sd)
  for name, q in pairs(quantities) do
    local got = est.quantities[name]
    local ok, message = pcall(near, got.mean, q[2], 4 * got.mcse)
    assert(ok, name .. ": " .. tostring(message))
    if q[3] then near(got.sd, q[3], 0.05 * q[3]) end
    if type(got.sd) == "number" then assert(got.mcse < 0.1 * got.sd, name) end
  end
  local product, mcse = est:covariance(w)
  near(product, lis.matvec(covariance, w), 4 * mcse)
  return est
end

check(post:sample { subspace = sub, exact = true }, "plain")
check(post:sample { subspace = sub, correction = "importance" }, "importance")

local run = post:sample { subspace = sub }
same(check(run, "plain").variance_lis, nil)
local function part(x) return w:dot(x) end
local function exp(x) return math.exp(w:dot(x)) end
quantities.sum = { lis.qoi.additive(part, part), m, s }
quantities.product = { lis.qoi.multiplicative(exp, exp, { draws = 400 }), quantities.exp[2] }
local est = check(run, "rao-blackwell")
near(est.variance_lis + est.variance_complement, est.sd ^ 2)
assert(est.unsure:sum() == 0 and est.quantities.linear.unsure == 0)
assert(est.variance_saved > 1 and est.quantities.linear.variance_saved > 1)

local each = run:estimate { quantities = { p = lis.qoi.exceedance(mean[3]) } }.quantities.p
near(each.mean[3], 0.5, 4 * each.mcse[3])
fails('did you mean "linear"', function() return est.quantities.linaer end)
fails('did you mean "mean"', function() return est.quantities.linear.maen end)
fails("2 weights", run.estimate, run, { quantities = { q = lis.qoi.linear { 1, 2 } } })
fails("must return a number", run.estimate, run, { quantities = { q = lis.qoi.func(function() end) } })
fails("without a name", run.estimate, run, { quantities = { lis.qoi.exp() } })

-- Any text can name a quantity, even one that the files of draws use for something else.
for _, name in ipairs { "theta", "chain", "draw", "misfit", "x[1]", "a/b", "..", ".zattrs", "=1", "lis" } do
  run:estimate { quantities = { [name] = lis.qoi.linear(w) } }
end
