local lis = require "lis"
local model = lis.umbridge(lis.param("url", os.getenv("MODEL_URL")), "linear", { level = 2 })
local prior = lis.prior.gaussian { dim = 3, sd = 1 }
local post = lis.posterior { model = model, prior = prior, data = { 1, -1, 2 }, noise_sd = 0.5 }
post:sample { sampler = "pcn", chains = 1, warmup = 10, draws = 20 }
