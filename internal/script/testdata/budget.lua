require "support"

local blind = lis.model { dim = 3, forward = forward }
local ans = lis.posterior { model = blind, prior = prior, data = y, noise_sd = noise }:solve { budget = 60 }
agrees(ans, mean, sd)
same(ans.calls, 60)
same(ans.exact, false)
same(ans.estimator, "surrogate")
near({ ans.error.mean, ans.error.largest, ans.error.sd, ans.error.largest_sd }, { 0.02, 0.02, 0.02, 0.02 }, 0.019)
fails("at least 30", post.solve, post, { budget = 10 })
