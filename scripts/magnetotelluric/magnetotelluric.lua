-- A magnetotelluric sounding as a Python plugin: the resistivity of 100 layers, in the subspace and exactly.
local lis = require "lis"

-- The columns are frequency (Hz), apparent resistivity (ohm m), its error, phase (degrees) and its error.
-- The file here is synthetic: 100 ohm m, dipping smoothly to 5 at a depth of 200 m and rising to 1000 at 5 km.
local obs = lis.read(lis.param("data", "sounding.csv"))
local frequency, resistivity, phase = obs[1], obs[2], obs[4]
assert(resistivity:min() > 0, "apparent resistivities must be positive")

-- Real ground is not quite layered, so no error counts as less than 5% of the resistivity, or 1.43° of phase.
local function at_least(floor, errors) return errors:map(function(e) return math.max(e, floor) end) end
local data = lis.flatten { resistivity:map(math.log10), phase }
local noise = lis.flatten { at_least(0.05, obs[3] / resistivity) / math.log(10), at_least(1.43, obs[5]) }

-- With 100 layers the first is 3 m thick and each is 10% thicker, down to 376 km.
local layers = lis.param("layers", 100)
local tops = lis.vector(layers, function(i) return 30 * (1.1 ^ ((i - 1) * 100 / layers) - 1) end)
local model = lis.model("sounding.py", { frequencies = frequency, tops = tops })

-- About 100 ohm m, give or take a factor of 10, smooth, and alike over a decade of depth. A rougher prior lets thin
-- conductors trade off against each other, and then the chains need many times as long.
local prior = lis.prior.field {
  on = model.geometry, mean = 2, sd = 1, kernel = "matern", smoothness = lis.param("smoothness", 2.5), length = lis.param("length", 1),
}
local post = lis.posterior { model = model, prior = prior, data = data, noise_sd = noise }

local sub = post:subspace { tau_loc = lis.param("tau", 0.1), iterations = lis.param("iterations", 500) }
local function estimate(exact)
  return post:sample { subspace = sub, exact = exact, warmup = lis.param("warmup"), draws = lis.param("draws") }:estimate {}
end
local reduced, exact = estimate(false), estimate(true)

local shift, ratio = ((reduced.mean - exact.mean) / exact.sd):map(math.abs), reduced.sd / exact.sd
print(("%d of %d directions are informed."):format(sub.rank, model.dim))
print(("Against the exact run, the subspace's means are off by at most %.2f sd, and its sds are %.2f to %.2f times as large."):format(
  lis.record("largest shift in sds", shift:max()), lis.record("least sd ratio", ratio:min()), lis.record("greatest sd ratio", ratio:max())))

local n, best = #frequency, model:forward(post:map().x)
local function fit(ylabel, first)
  local y, sd = data:slice(first, first + n - 1), noise:slice(first, first + n - 1)
  return { xlabel = "frequency (Hz)", ylabel = ylabel, logx = true, series = {
    { label = "data ± 2 sd", x = frequency, y = y, lower = y - 2 * sd, upper = y + 2 * sd, style = "points" },
    { label = "mode", x = frequency, y = best:slice(first, first + n - 1) },
  } }
end
lis.plot("sounding", { title = "Subspace against exact", columns = 2, panels = {
  { on = model, fields = {
    { name = "exact", values = exact.mean, sd = exact.sd }, { name = "subspace", values = reduced.mean, style = "dashed" },
  } },
  { on = model, fields = {
    { name = "exact", values = exact.sd, label = "posterior sd" }, { name = "subspace", values = reduced.sd, style = "dashed" },
  } },
  fit("log10 apparent resistivity (ohm m)", 1), fit("phase (degrees)", n + 1),
} })
