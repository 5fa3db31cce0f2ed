-- Makes the synthetic history from one draw of the prior, and keeps what that reservoir goes on to produce.
local lis = require "lis"
local flow = require "flow"

local outputs = flow.model:forward(flow.prior:draw { seed = 3 })
local history = assert(io.open("history.csv", "w"))
history:write("day,pressure,P1,P2,P3,P4\n")
local noise = lis.prior.gaussian { sd = 1, dim = #outputs }:draw { seed = 4 } * 2
for step = 1, 6 do
  history:write(flow.days[step])
  for curve = 1, 5 do
    local i = flow.output(curve, step)
    history:write((",%.1f"):format(outputs[i] + noise[i]))
  end
  history:write("\n")
end
history:close()

local future = assert(io.open("future.csv", "w"))
future:write("day,field\n")
for step, day in ipairs(flow.days) do future:write(("%d,%.2f\n"):format(day, outputs[flow.output(6, step)])) end
future:close()
