local lis = require "lis"
local model = lis.model("model")
local data = lis.param("synthetic", false) and model:forward { 1, -0.25, 0.5 } or { 1, -1, 2 }
local post = lis.posterior { model = model, prior = lis.prior.gaussian { dim = 3, sd = 1 }, data = data, noise_sd = 0.5 }
local sub = lis.param("reduced", false) and post:subspace { iterations = 3, subchain = 20 } or nil
post:sample { subspace = sub, sampler = "mala", chains = 2, warmup = 30, draws = lis.param("draws", 30) }
