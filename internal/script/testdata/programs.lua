-- lis.program and lis.pest, on a program that gives a + b, a - b and 2a.
require "support"

local function save(path, text) assert(io.open(path, "w")):write(text):close() end
save("sums.awk", '{ printf "sum %.17g\\ndifference %.17g\\ndouble %.17g\\n", $1 + $2, $1 - $2, 2 * $1 }')
save("in.tpl", "ptf ~\n~b                       ~ ~A                       ~\n")
save("out.ins", "pif ~\n~sum~ !sum!\nl1 w !difference!\n~double~ !double!\n")
local command, exclude = { "awk", "-f", "sums.awk", "in" }, { "stages", "*.pst" }

local filed = lis.program {
  command = command, folder = ".", stdout = "out", exclude = exclude, names = { "a", "b" },
  templates = { ["in"] = "in.tpl" }, instructions = { out = "out.ins" },
}
near(filed:forward { 1, 3 }, { 4, 2, 6 })

local gain = 1
local scripted = lis.program {
  command = command, folder = ".", stdout = "out", exclude = exclude, names = { "a", "b" },
  write = function(x, dir)
    if x.a > 100 then lis.reject() end
    save(dir .. "/in", ("%.17g %.17g\n"):format(x.b, x.a))
  end,
  read = function(dir)
    local outputs = {}
    for line in io.lines(dir .. "/out") do outputs[#outputs + 1] = gain * tonumber(line:match "%S+$") end
    return outputs
  end,
}
near(scripted:forward { 1, 3 }, { 4, 2, 6 })
fails("no value here", scripted.forward, scripted, { 200, 0 })

-- The two observed outputs are orthogonal, so the mode is 2g / (2g² + 1) of (1, 3) for the gain g.
local function posterior(model)
  local prior = lis.prior.gaussian { sd = 1, dim = 2 }
  return lis.posterior { model = model, prior = prior, data = { 4, 2 }, observed = { 1, 2 }, noise_sd = 1 }
end
near(posterior(filed):map().x, { 2 / 3, 2 }, 1e-5)
local post = posterior(scripted)
near(post:map().x, { 2 / 3, 2 }, 1e-5)
gain = 2
near(post:map().x, { 4 / 9, 12 / 9 }, 1e-5)

-- These bounds are 20 sds from the centre, so the prior is the same.
save("case.pst", [[pcf
* parameter data
a none relative 0 -20 20 g 1 0 1
b none relative 0 -20 20 g 1 0 1
* observation data
double 0 0 g
sum 4 1 g
difference 2 1 g
* model command line
awk -f sums.awk in > out
* model input/output
in.tpl in
out.ins out
++par_sigma_range(40) parcov(prior.unc)
]])
fails('add { ignore = { "parcov" } }', lis.pest, "case.pst")
local case = lis.pest("case.pst", { ignore = { "parcov" }, exclude = "stages" })
near(case.model:forward { 1, 3 }, { 6, 4, 2 })
near(lis.posterior(case):map().x.b, 2, 1e-5)

local function spoilt(changes)
  local options = { command = command, templates = { ["in"] = "in.tpl" }, instructions = { out = "out.ins" } }
  for name, value in pairs(changes) do options[name] = value end
  return options
end
fails("a list of the program and its arguments", lis.program, spoilt { command = "awk -f sums.awk" })
fails('cannot find the program "no-such-simulator"', lis.program, spoilt { command = { "no-such-simulator" } })
fails('no template has a field for the unknown "c"', lis.program, spoilt { names = { "a", "b", "c" } })
fails("exactly one of the options templates and write", lis.program, spoilt { write = print })
fails("outputs is 2, but the instructions read 3", lis.program, spoilt { outputs = 2 })
local broken = lis.program(spoilt { command = { "true" } })
fails("the program did not write out; its folder is kept as", broken.forward, broken, { 1, 2 })
