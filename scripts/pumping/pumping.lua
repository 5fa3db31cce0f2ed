-- A pumping test as a model in Lua: an aquifer's conductivity and storage from the fall of the head in two wells.
local lis = require "lis"

local rate = lis.param("rate", 788)             -- pumped, in m³/day
local thickness = lis.param("thickness", 7)     -- of the confined aquifer, in m
local noise = lis.param("noise")                -- an sd in m, if the errors are known and independent

-- Each observation well has a distance (m), and a file whose columns are minutes and the change of head (m).
-- The files here are synthetic, from k = 60 and Ss = 3e-5. For your own: --set near=a.txt --set near_distance=25
local wells = {
  { file = lis.param("near", "near.csv"), distance = lis.param("near_distance", 30) },
  { file = lis.param("far", "far.csv"), distance = lis.param("far_distance", 90) },
}
local heads, log_times, groups = {}, {}, {}
for i, well in ipairs(wells) do
  local columns = lis.read(well.file)
  well.minutes, heads[i] = columns[1], columns[2]
  assert(well.minutes:min() > 0, well.file .. ": the times must be after the start of pumping")
  log_times[i], groups[i] = well.minutes:map(math.log), well.minutes:map(function() return i end)
end
local data = lis.flatten(heads)

-- The well function W(u), which is the exponential integral: a series for small u, and a continued fraction beyond.
local function well_function(u)
  if u > 2 then
    local fraction = 0
    for n = 50, 1, -1 do fraction = n * n / (u + 2 * n + 1 - fraction) end
    return math.exp(-u) / (u + 1 - fraction)
  end
  local sum, term, n = -0.5772156649015329 - math.log(u) + u, u, 1
  while term > 1e-16 or term < -1e-16 do
    n = n + 1
    term = -term * u / n
    sum = sum + term / n
  end
  return sum
end

-- Theis's solution, for conductivity k (m/day) and specific storage Ss (1/m): the change of head, and its
-- derivative by log Ss.
local function theis(k, Ss, distance, minutes)
  local scale, u = rate / (4 * math.pi * k * thickness), distance ^ 2 * Ss / (4 * k * minutes / 1440)
  return -scale * well_function(u), scale * math.exp(-u)
end

-- A list with an entry for each reading, in the order of the data.
local function each_reading(x, entry)
  local list, k, Ss = {}, x.k, x.Ss
  for _, well in ipairs(wells) do
    for _, minutes in ipairs(well.minutes) do list[#list + 1] = entry(theis(k, Ss, well.distance, minutes)) end
  end
  return list
end

local model = lis.model {
  name = "Theis", names = { "k", "Ss" },
  forward = function(x) return each_reading(x, function(head) return head end) end,
  -- This is optional, but it makes the run several times faster.
  jacobian = function(x) return each_reading(x, function(head, slope) return { -(head + slope) / x.k, slope / x.Ss } end) end,
}

-- Wide: a factor of 10 either way is one sd. The mean and sd are those of the logarithms.
local prior = lis.prior.lognormal { names = { "k", "Ss" }, mean = { math.log(10), math.log(1e-4) }, sd = math.log(10) }

-- Least squares, as the usual programs do it.
local stated = noise or 0.05
local post = lis.posterior { model = model, prior = prior, data = data, noise_sd = stated }
local mode = post:map()

-- No aquifer is quite Theis's, so errors persist from one reading to the next. Each well gets an sd of its own, and the
-- errors a correlation length, which is in the logarithm of time since the cone of depression spreads on that scale.
if not noise then
  post = lis.posterior {
    model = model, prior = prior, data = data,
    noise_sd = lis.prior.lognormal { mean = math.log(stated), sd = 1 }, noise_groups = lis.flatten(groups),
    noise_correlation = { times = lis.flatten(log_times), length = lis.prior.lognormal { sd = 1.5 } },
  }
end

-- With --set draws=N the chains have that length, for a quick look.
local warmup, draws, budget = lis.param("warmup"), lis.param("draws"), lis.param("budget")
local est = draws and post:sample { warmup = warmup, draws = draws }:estimate {} or post:solve { budget = budget }

local rms = stated * math.sqrt(2 * mode.misfit / #data)
print(("Best fit: k = %.5g m/day, Ss = %.4g /m, with a residual of %.4g m"):format(
  lis.record("best k", mode.x.k), lis.record("best Ss", mode.x.Ss), lis.record("rms residual", rms)))
print(("Posterior: k = %.3g ± %.2g m/day, Ss = %.3g ± %.2g /m"):format(est.mean.k, est.sd.k, est.mean.Ss, est.sd.Ss))

local series = {}
for i, well in ipairs(wells) do
  table.insert(series, { label = well.distance .. " m", x = well.minutes, y = heads[i], style = "points", colour = i })
  local fitted = well.minutes:map(function(minutes) return theis(mode.x.k, mode.x.Ss, well.distance, minutes) end)
  table.insert(series, { x = well.minutes, y = fitted, colour = i })
end
lis.plot("drawdown", { title = "Best fit", xlabel = "minutes", ylabel = "change of head (m)", logx = true, series = series })
