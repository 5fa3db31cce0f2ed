-- A budgeted solve of a program that notes each call, and can be held up or made to lose its task.
local lis = require "lis"

local model = lis.program {
  command = { "sh", "model.sh" }, folder = "program", env = { NOTES = lis.param("notes", "") },
  templates = { input = "input.tpl" }, instructions = { output = "output.ins" },
}
local prior = lis.prior.gaussian { sd = 1, dim = 2 }
local post = lis.posterior { model = model, prior = prior, data = { 1, 0.5 }, observed = { 1, 2 }, noise_sd = 0.3 }
local ans = post:solve { budget = lis.param("budget", 50) }
print(("answer %.17g %.17g %.17g %.17g"):format(ans.mean[1], ans.sd[2], ans.outputs.mean[3], ans.calls))
