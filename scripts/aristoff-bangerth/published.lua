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

  -- A mean is met if it lies within four combined standard errors.
  local met, flagged, neither = 0, 0, {}
  for k = 1, #errors do
    if math.abs(errors[k]) <= 4 then
      met = met + 1
    elseif theta.unsure[k] == 1 then
      flagged = flagged + 1
    else
      neither[#neither + 1] = k
    end
  end
  print(("of %d published means, %d are met, %d are missed but flagged as unsure, and %d are neither"):format(#errors,
    lis.record("published means met", met), lis.record("missed but flagged", flagged), lis.record("neither", #neither)))
  if #neither > 0 then print("missed with no flag: cells " .. table.concat(neither, ", ")) end

  -- Flags on every cell would excuse anything, so say how many there are.
  print(("%d cells are flagged in all"):format(lis.record("flagged in all", theta.unsure:sum())))

  -- Wide error bars would meet anything, so say how wide they are.
  local relative = theta.mcse / means
  print(("our standard errors are %.1f%% of the means on average, and %.0f%% at most"):format(
    100 * lis.record("mean relative standard error", relative:mean()), 100 * relative:max()))
  local function points(label, unsure, x, y)
    local series = { label = label, x = {}, y = {}, style = "points" }
    for k = 1, #y do
      if theta.unsure[k] == unsure then
        table.insert(series.x, x and x[k] or k)
        table.insert(series.y, y[k])
      end
    end
    return series
  end
  lis.plot("published", { title = "Against the published means", columns = 2, panels = {
    { xlabel = "published mean of θ", ylabel = "our mean of θ", logx = true, logy = true, series = {
      points("not flagged", 0, means, theta.mean), points("flagged", 1, means, theta.mean),
      { label = "equal", x = { means:min(), means:max() }, y = { means:min(), means:max() } },
    } },
    { xlabel = "cell", ylabel = "difference in standard errors", rules = { { y = -4 }, { y = 4 } }, series = {
      points("not flagged", 0, nil, errors), points("flagged", 1, nil, errors),
    } },
  } })
end

return published
