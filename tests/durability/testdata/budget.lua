-- A model that prints each point, and kills its own process at those that a test names.
local lis = require "lis"

local model = lis.model {
  dim = 16,
  forward = function(x)
    local point = ("<%.12g %.12g>"):format(x[1], x[3])
    io.write(point, "\n")
    if (os.getenv("SIGNAL_AT") or ""):find(point, 1, true) then os.execute("kill -KILL $PPID; sleep 0.2") end
    return x + 0.05 * x ^ 2
  end,
}
local prior = lis.prior.gaussian { dim = 16, sd = 1 }
local post = lis.posterior { model = model, prior = prior, data = lis.vector(16, 0.5), noise_sd = 0.3 }
post:solve { budget = lis.param("budget", 100) }
