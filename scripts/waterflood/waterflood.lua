-- A reservoir in OPM Flow, which has no adjoint: its permeability from 18 months of production, and a forecast.
local lis = require "lis"
local flow = require "flow" -- needs the program flow, which Debian has in libopm-simulators-bin

-- The history is synthetic, from truth.lua: the injector's pressure and four oil rates, every 90 days.
local history = lis.read("history.csv")
local data, observed = {}, {}
for curve = 1, 5 do
  for step, value in ipairs(history[flow.curves[curve]]) do
    table.insert(data, value)
    table.insert(observed, flow.output(curve, step))
  end
end

local post = lis.posterior { model = flow.model, prior = flow.prior, data = data, observed = observed, noise_sd = 2 }
local ans = post:solve { budget = lis.param("budget", 300) }

-- The outputs that were not observed are predictions, and cost no further runs.
local function band(curve, label)
  local function part(vector) return vector:slice(flow.output(curve, 1), flow.output(curve, #flow.days)) end
  local outputs = ans.outputs
  return { x = flow.days, y = part(outputs.mean), lower = part(outputs.lower), upper = part(outputs.upper), label = label }
end

local forecast, wells = band(6, "forecast, with its 95% band"), {}
local future = lis.read("future.csv")
for curve = 2, 5 do
  local series = band(curve, flow.curves[curve])
  series.colour = curve - 1
  table.insert(wells, series)
  table.insert(wells, { x = history.day, y = history[flow.curves[curve]], style = "points", colour = curve - 1 })
end
lis.plot("forecast", { title = "Oil production", panels = {
  { title = "Each well, with its history", xlabel = "day", ylabel = "m³/day", series = wells },
  { title = "The field", xlabel = "day", ylabel = "m³/day", series = {
    forecast, { x = future.day, y = future.field, style = "points", label = "the synthetic truth" },
  } },
} })

local step = 8
print(("Oil rate on day %d: %.1f m³/day, from %.1f to %.1f. The synthetic truth is %.1f."):format(flow.days[step],
  lis.record("forecast", forecast.y[step]), lis.record("lower", forecast.lower[step]),
  lis.record("upper", forecast.upper[step]), future.field[step]))
