-- The problem of elliptic.lua as a user would meet it: the noise sd, and the field's sd and length, are unknown too.
local lis = require "lis"

-- Each guess may be off by a factor of e, or of 1.6, for one sd. With --set known=true they are taken as right.
local known = lis.param("known", false)
local function about(guess, sd) return known and guess or lis.prior.lognormal { mean = math.log(guess), sd = sd } end

local obs = lis.read("observations.csv")
local model = lis.model("elliptic", { mesh = lis.param("mesh", { 120, 40 }), sensors = { s1 = obs.s1, s2 = obs.s2 } })
local prior = lis.prior.field {
  on = model.geometry, kernel = "exponential", sd = about(1.15, 0.5), length = about(0.18, 0.5),
  anisotropy = { { 0.55, -0.45 }, { -0.45, 0.55 } },
}
local ans = lis.posterior { model = model, prior = prior, data = obs.pressure, noise_sd = about(obs.sd[1], 1) }:solve {}

for name, hyper in pairs(ans.hyper) do
  print(("%s is %.3g, with 95%% from %.3g to %.3g"):format(name, hyper.median, hyper.lower, hyper.upper))
end
print(("%d calls of the model"):format(lis.record("calls", ans.calls)))
