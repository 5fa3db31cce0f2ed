-- MODEL_NAME: the slowness of 20 layers of ground, from the travel times of sound to 8 receivers in a borehole.
local lis = require "lis"

-- 1. The data: depths in m, times and their noise in ms.
local obs = lis.read(lis.param("data", "data.csv"))

-- 2. The model. The table goes to the plugin as its options.
local model = lis.model("MODEL_FILE", { depths = obs.depth, layers = 20 })

-- 3. What is known before the data: about 0.5 ms/m, give or take 0.1, and alike over some 30 m.
local prior = lis.prior.field { on = model.geometry, kernel = "exponential", mean = 0.5, sd = 0.1, length = 30 }

local post = lis.posterior { model = model, prior = prior, data = obs.time, noise_sd = obs.sd }

-- 4. Solve. Every unknown gets a mean and an sd, and so does any quantity that you name.
local weights = lis.vector(model.dim, 1 / model.dim)
local ans = post:solve { quantities = { average = lis.qoi.linear(weights) } }

-- As it comes, the model is linear, so the answer is known: 0.4797 ± 0.0038 ms/m.
local average = ans.quantities.average
print(("The average slowness is %.4f ± %.4f ms/m."):format(average.mean, average.sd))
