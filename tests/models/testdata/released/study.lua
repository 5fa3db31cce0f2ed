local lis = require "lis"
lis.campaign { experiment = "problem.lua", seeds = lis.param("seeds", 1), set = { draws = 400 } }
