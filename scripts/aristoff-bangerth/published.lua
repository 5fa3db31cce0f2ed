-- Checks against the benchmark's published files, which are not shipped.
local lis = require "lis"
local published = {}

local function numbers(path) return lis.flatten(lis.read_matrix(path)) end

-- testing/input.N.txt holds θ; output.N.z.txt and output.N.loglikelihood.txt hold the right answers for it.
function published.check_test_vectors(folder, model, post)
  local worst = 0
  for n = 0, 5 do
    local function file(pattern) return numbers(folder .. "/testing/" .. pattern:format(n)) end
    local x, z = file("input.%d.txt"):map(math.log), file("output.%d.z.txt")
    local outputs = (model:forward(x) - z):norm() / z:norm()
    local likelihood = math.abs(-post:misfit(x) / file("output.%d.loglikelihood.txt")[1] - 1)
    if not (outputs <= 1e-9 and likelihood <= 1e-9) then
      error(("test vector %d is missed: the outputs by %.2g and the log-likelihood by %.2g, relatively"):format(n, outputs, likelihood), 0)
    end
    worst = math.max(worst, outputs, likelihood)
  end
  print(("the test vectors are met to %.1e"):format(lis.record("error on the test vectors", worst)))
end

-- posterior_means.csv has the columns mean_theta and two_sigma_mc_error.
function published.compare_means(folder, theta)
  local file = lis.read(folder .. "/posterior_means.csv")
  local means = file.mean_theta
  local errors = (theta.mean - means) / (theta.mcse ^ 2 + (file.two_sigma_mc_error / 2) ^ 2) ^ 0.5
  local met = errors:map(function(z) return math.abs(z) <= 4 and 1 or 0 end):sum()
  print(("%d of %d published means are met within four combined standard errors"):format(lis.record("published means met", met), #errors))

  -- Wide error bars would meet anything, so say how wide they are.
  local relative = theta.mcse / means
  print(("our standard errors are %.1f%% of the means on average, and %.0f%% at most"):format(
    100 * lis.record("mean relative standard error", relative:mean()), 100 * relative:max()))
  lis.plot("published", { title = "Against the published means", columns = 2, panels = {
    { xlabel = "published mean of θ", ylabel = "our mean of θ", logx = true, logy = true, series = {
      { label = "equal", x = { means:min(), means:max() }, y = { means:min(), means:max() } },
      { label = "cells", x = means, y = theta.mean, style = "points" },
    } },
    { xlabel = "cell", ylabel = "difference in standard errors", series = { { y = errors, style = "points" } }, rules = { { y = -4 }, { y = 4 } } },
  } })
end

return published
