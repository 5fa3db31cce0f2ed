-- OPM Flow as a model: from the log-permeability of each cell to six curves over time.
local lis = require "lis"

local flow = {
  curves = { "pressure", "P1", "P2", "P3", "P4", "field" }, -- at the injector, in bar; then oil rates, in m³/day
  days = lis.linspace(90, 1350, 15),                        -- the deck's report steps
}

-- The outputs are curve after curve.
function flow.output(curve, step) return (curve - 1) * #flow.days + step end

local function write(x, dir)
  local file = assert(io.open(dir .. "/PERMX.INC", "w"))
  file:write("PERMX\n")
  for _, value in ipairs(x) do file:write(("%.10g\n"):format(math.exp(value))) end
  file:write("/\n")
  file:close()
end

-- The summary has a row for each step that the solver chose, so rows are picked by their time.
local function read(dir)
  local rows = {}
  for line in io.lines(dir .. "/FIELD.RSM") do
    local row = {}
    for word in line:gmatch("%S+") do row[#row + 1] = tonumber(word) end
    if #row == 8 then rows[row[1]] = row end
  end
  local outputs = {}
  for _, column in ipairs { 4, 5, 6, 7, 8, 3 } do -- of TIME, YEARS, FOPR, WBHP and the four WOPR
    for _, day in ipairs(flow.days) do
      outputs[#outputs + 1] = assert(rows[day], "the simulation ended before day " .. day)[column]
    end
  end
  return outputs
end

flow.model = lis.program {
  name = "OPM Flow",
  command = { "flow", "FIELD.DATA", "--threads-per-process=1" },
  env = { OMPI_MCA_ess_singleton_isolated = 1, OMPI_MCA_btl = "self" }, -- so that MPI opens no port
  folder = "reservoir",
  geometry = {
    grid = { shape = { 15, 15 }, spacing = 30 }, label = "log permeability (mD)", axes = { "x (m)", "y (m)" },
    sites = { { 225, 225 }, { 45, 45 }, { 405, 45 }, { 45, 405 }, { 405, 405 } },
  },
  outputs = #flow.curves * #flow.days,
  write = write, read = read, timeout = 600,
}

-- About 200 mD, give or take a factor of two, and alike over 150 m.
flow.prior = lis.prior.field { on = flow.model, kernel = "matern", mean = math.log(200), sd = 0.7, length = 150 }

return flow
