local lis = require "lis"

local scales = {}
for i = 1, lis.param("cases", 10) do scales[i] = 1 + i / 1000 end
lis.campaign { experiment = "tiny.lua", set = { draws = 20 }, grid = { scale = scales } }
