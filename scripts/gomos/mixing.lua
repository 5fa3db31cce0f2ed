-- How well runs that share a subspace mix: a line of figures for each, and the paper's plot of autocorrelations.
local lis = require "lis"
local mixing = {}

local function label(run) return run.sampler .. (run.exact and ", full space" or ", subspace") end

-- The smallest effective sample size is taken over the subspace's coordinates. Warm-up is not counted.
local function report(run)
  local name, steps = label(run), run.chains * run.draws
  print(("%-24s ESS %6.0f: %.2g per step, %.2g per evaluation, %.3g per CPU second; %.3f ms per step"):format(name, run.ess_min,
    lis.record(name .. ": ESS per step", run.ess_min / steps),
    lis.record(name .. ": ESS per evaluation", run.ess_min / run.evaluations),
    lis.record(name .. ": ESS per second", run.ess_min / run.cpu_seconds), 1000 * run.cpu_seconds / steps))
end

function mixing.compare(runs, lags)
  local function step_ms(run) return 1000 * run.cpu_seconds / (run.chains * run.draws) end
  local span = 0
  for _, run in ipairs(runs) do
    report(run)
    span = math.max(span, lags * step_ms(run))
  end

  local function curve(run, which, last, unit)
    local y = run:autocorrelation(which, math.min(last, run.draws - 1))
    return { label = label(run), x = lis.vector(#y, function(i) return (i - 1) * unit end), y = y }
  end
  local by_lag, by_time = {}, {}
  for _, which in ipairs { "misfit", 1, 3, 5 } do
    if which == "misfit" or which <= runs[1].rank then
      local title = which == "misfit" and "log-likelihood" or "coordinate " .. which
      local lag = { title = title, xlabel = "lag", ylabel = "autocorrelation", series = {} }
      local time = { title = title, xlabel = "CPU time (ms)", ylabel = "autocorrelation", series = {} }
      for k, run in ipairs(runs) do
        lag.series[k] = curve(run, which, lags, 1)
        time.series[k] = curve(run, which, math.floor(span / step_ms(run) + 0.5), step_ms(run))
      end
      by_lag[#by_lag + 1], by_time[#by_time + 1] = lag, time
    end
  end
  local columns = #by_lag
  for k, panel in ipairs(by_time) do by_lag[columns + k] = panel end
  lis.plot("autocorrelation", { title = "Autocorrelation by lag and by CPU time", columns = columns, panels = by_lag })
end

return mixing
