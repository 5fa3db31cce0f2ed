require "support"

-- A bend far below the tolerances keeps solve from taking the model for a linear one.
local function bent(x) return lis.vector(forward(x)) + 1e-4 * math.sin(x[1]) end
local nearly = lis.posterior { model = lis.model { dim = 3, forward = bent }, prior = prior, data = y, noise_sd = noise }
local ans = nearly:solve { evidence = true, start = { 3, 0, -1 }, quantities = { first = lis.qoi.linear { 1, 0, 0 } } }
assert(ans.exact and ans.trusted and ans.error == nil and ans.variance_lis == nil and ans.variance_complement == nil)
assert(ans.method:find("Sampled the whole space") and ans.calls < 10000 and ans.variance_saved == 1)
same(ans.estimator, "plain")
near(ans.unsure, { 0, 0, 0 }, 0)
same(ans.quantities.first.unsure, 0)
assert(next(ans.hyper) == nil)
agrees(ans, mean, sd)
near(ans.quantities.first.mean, mean[1], 4 * ans.quantities.first.mcse)
near(ans.outputs.mean, forward(mean), 4 * ans.outputs.mcse)
local product, errors = ans:covariance { 1, 0, 0 }
near(product, covariance[1], 4 * errors)
same(#ans.modes, 1)
near(ans.modes[1].x, mean, 0.01)

-- The data is N(Aμ, AΓAᵀ + N) = N({ −1, −4.5 }, { { 5.25, 2 }, { 2, 14 } }), of determinant 69.5.
local squares = (14 * 1.5 ^ 2 - 2 * 2 * 1.5 * 3.5 + 5.25 * 3.5 ^ 2) / 69.5
near(ans.log_evidence, -squares / 2 - math.log(2 * math.pi * math.sqrt(69.5)), 4 * ans.log_evidence_error)
assert(ans.log_evidence_error < 0.05)

-- A start decides which mode the search finds, by number or by name, and must lie within the prior.
local square = lis.model { names = { "a", "b" }, forward = function(x) return { x.a ^ 2, x.b } end }
local two = lis.posterior { model = square, prior = lis.prior.uniform { lower = { -3, 0 }, upper = { 4, 1 } },
  data = { 4, 0.5 }, noise_sd = 0.01 }
near(two:map().x, { 2, 0.5 }, 1e-3)
near(two:map { start = { -1, 0.9 } }.x, { -2, 0.5 }, 1e-3)
near(two:map { start = { b = 0.1, a = -2.5 } }.x, { -2, 0.5 }, 1e-3)
fails("the start of a is 5, outside the prior's range", two.map, two, { start = { 5, 0.5 } })
fails("start", two.solve, two, { start = { 1, 1, 1 } })
