-- Checks, and a linear problem with closed forms, for the scripts beside this one.
lis = require "lis"

local function list(v) return type(v) == "table" and v or { v } end

-- near compares numbers or lists; the tolerance may be a list too.
function near(got, want, tolerance)
  got, want = list(got), list(want)
  if #got ~= #want then error(("got %d values, want %d"):format(#got, #want), 2) end
  for i = 1, #want do
    local allowed = type(tolerance) == "table" and tolerance[i] or tolerance or 1e-9
    if not (math.abs(got[i] - want[i]) <= allowed) then
      error(("value %d is %.10g, want %.10g within %.3g"):format(i, got[i], want[i], allowed), 2)
    end
  end
end

function same(got, want)
  if got ~= want then error(("got %s, want %s"):format(tostring(got), tostring(want)), 2) end
end

function fails(text, f, ...)
  local ok, message = pcall(f, ...)
  if ok or not message:find(text, 1, true) then error(("got %s, want an error with: %s"):format(ok and "no error" or message, text), 2) end
end

-- Errors of four standard errors pass, but only if those are small enough to mean something.
function agrees(est, mean, sd)
  near(est.mcse, lis.vector(#mean), lis.vector(sd) * 0.1)
  near(est.mean, mean, 4 * est.mcse + 1e-7)
  near(est.sd, sd, 4 * est.sd_mcse + 1e-7)
end

-- quadrature gives the mean and sd of a density that is known up to a factor.
function quadrature(density, from, to)
  local x = lis.linspace(from, to, 4001)
  local weights = x:map(density)
  weights[1], weights[#x] = weights[1] / 2, weights[#x] / 2
  local mean = weights:dot(x) / weights:sum()
  return mean, math.sqrt(weights:dot((x - mean) ^ 2) / weights:sum())
end

A, y, noise = { { 1, 1, 0 }, { 0, 2, -1 } }, { 0.5, -1 }, { 0.5, 1 }
prior_mean, prior_sd = { 1, -2, 0.5 }, { 2, 1, 3 }
prior = lis.prior.gaussian { mean = prior_mean, sd = prior_sd }

function forward(x) return { x[1] + x[2], 2 * x[2] - x[3] } end
model = lis.model { dim = 3, forward = forward, jacobian = function() return A end }
post = lis.posterior { model = model, prior = prior, data = y, noise_sd = noise }

-- conditional is the linear problem's mean, sd and covariance for a noise covariance N, by the Kalman formulas.
function conditional(N)
  local variance = lis.vector(prior_sd) ^ 2
  local u, v = variance * A[1], variance * A[2]
  local a, b, d = u:dot(A[1]) + N[1][1], u:dot(A[2]) + N[1][2], v:dot(A[2]) + N[2][2]
  local k1, k2 = (d * u - b * v) / (a * d - b * b), (a * v - b * u) / (a * d - b * b)
  local r, C = lis.vector(y) - forward(prior_mean), {}
  for i = 1, 3 do
    C[i] = -k1[i] * u - k2[i] * v
    C[i][i] = C[i][i] + variance[i]
  end
  return k1 * r[1] + k2 * r[2] + prior_mean, lis.vector(3, function(i) return math.sqrt(C[i][i]) end), C
end
mean, sd, covariance = conditional { { 0.25, 0 }, { 0, 1 } }

-- The whitened Jacobian is { { 4, 2, 0 }, { 0, 2, -3 } }, whose Gram matrix is { { 20, 4 }, { 4, 13 } }.
eigenvalues = { (33 + math.sqrt(113)) / 2, (33 - math.sqrt(113)) / 2 }
