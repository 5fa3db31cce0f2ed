-- Spoils the arguments of a good call of every member: each in turn, and then several at random.
require "support"
local members = require "members"

io.open("a.csv", "w"):write("a,b\n1,2\n"):close()
io.open("a.tpl", "w"):write("ptf ~\n~a          ~\n"):close()
io.open("a.ins", "w"):write("pif ~\nl1 !y!\n"):close()
io.open("a.pst", "w"):write("pcf\n* parameter data\na none factor 1 0 2 g 1 0\n* observation data\ny 1 1 g\n" ..
  "* model command line\nsh\n* model input/output\na.tpl in\na.ins out\n"):close()
local sub = post:subspace { over = "mode" }
local small = { subspace = sub, chains = 1, warmup = 1, draws = 4, sampler = "mala" }
local run = post:sample(small)
sub:save "sub.lis"
local function first(x) return type(x) == "table" and x[1] or x end
local x, square, grid = { 1, 2, 3 }, { { 2, 1 }, { 1, 2 } }, { grid = { shape = { 3, 2 }, spacing = 1, origin = { 0, 0 } }, sites = { { 1, 1 } } }
local v = lis.vector(x)
local strip = { points = { 0, 1, 3 }, cells = { { 1, 2 }, { 2, 3 } }, dimension = 1, on = "nodes" }
local objects = { Mesh = lis.mesh(strip), Model = model, Prior = prior, Posterior = post, Subspace = sub, Run = run, Estimate = run:estimate(), Vector = v }
objects.Answer = post:solve()

local calls = {
  { "lis.param", "p", 1 }, { "lis.record", "r", 1 }, { "lis.reject", "why" }, { "lis.read", "a.csv", {} }, { "lis.read_matrix", "a.csv", {} },
  { "lis.vector", 2, 1 }, { "lis.vector", x }, { "lis.linspace", 0, 1, 3 }, { "lis.transpose", square }, { "lis.flatten", square },
  { "lis.matvec", A, x }, { "lis.add_noise", x, 1, {} }, { "Vector:dot", x }, { "Vector:map", math.abs }, { "Vector:slice", 1, 2, 1 },
  { "lis.model", { dim = 3, names = { "a", "b", "c" }, name = "m", forward = forward, jacobian = forward } },
  { "lis.model", { geometry = grid, misfit = first, gradient = first, gauss_newton = first } },
  { "lis.model", { geometry = { profiles = { names = { "a" }, coordinates = x, interleaved = true }, axes = { "z" }, label = "l" }, misfit = first } },
  { "lis.model", "./absent", { a = x }, {} }, { "lis.umbridge", {}, "m", {}, {} }, { "Model:forward", x },
  { "lis.program", { command = { "sh", "a" }, templates = { i = "a.tpl" }, instructions = { o = "a.ins" }, env = { A = 1 } } },
  { "lis.program", { command = "sh", dim = 1, write = first, read = first } }, { "lis.pest", "a.pst", { exclude = "*" } },
  { "lis.prior.gaussian", { mean = x, sd = x } }, { "lis.prior.gaussian", { covariance = square } }, { "lis.prior.gaussian", { precision = square } },
  { "lis.prior.field", { on = grid, length = 1, kernel = "matern", anisotropy = square } }, { "lis.prior.field", { on = square, length = 1 } },
  { "lis.prior.spde", { on = grid, length = 1 } }, { "lis.prior.blocks", { prior, prior }, {} }, { "lis.prior.lognormal", { sd = 1 } },
  { "lis.mesh", strip }, { "lis.prior.spde", { on = objects.Mesh, length = 1 } }, { "lis.prior.gaussian", { operator = square, mass = square } },
  { "lis.prior.conditioned", { base = prior, on = objects.Mesh, at = { 0.5 }, values = { 1 }, noise_sd = 1 } },
  { "lis.prior.uniform", { lower = { 0, 0 } } }, { "lis.prior.truncated", { sd = 1, lower = 0 } }, { "Prior:draw", {} },
  { "lis.prior.gamma", { shape = 2 } }, { "lis.prior.beta", { a = 1, b = x } }, { "lis.prior.student", { dof = 1, lower = 0 } },
  { "lis.prior.laplace", {} }, { "lis.prior.field", { on = square, length = lis.prior.uniform(), sd = lis.prior.uniform() } },
  { "lis.posterior", { model = model, prior = prior, data = y, noise_sd = lis.prior.uniform(), observed = { 2, 1 },
    noise_groups = { "a", "b" }, noise_correlation = { times = y, length = 1 }, likelihood = "student" } },
  { "lis.posterior", { model = model, prior = prior, data = y, noise_sd = noise } },
  { "lis.posterior", { model = model, prior = prior, data = y, noise_covariance = square } },
  { "Posterior:misfit", x }, { "Posterior:gauss_newton", x, x }, { "Posterior:map", {} }, { "Posterior:sample", small },
  { "Posterior:subspace", { iterations = 2, subchain = 1 } }, { "Posterior:load_subspace", "sub.lis" }, { "Subspace:save", "copy.lis" },
  { "Posterior:solve", { budget = 30, start = x } }, { "Answer:covariance", x },
  { "Run:trace", 1 }, { "Run:autocorrelation", 1, 2 }, { "Run:estimate", { quantities = { q = lis.qoi.exp() } } }, { "Estimate:covariance", x },
  { "lis.qoi.linear", x }, { "lis.qoi.quadratic", x }, { "lis.qoi.exp", x }, { "lis.qoi.exceedance", 0, x }, { "lis.qoi.quantile", 0.5, x },
  { "lis.qoi.additive", first, first, {} }, { "lis.qoi.multiplicative", first, first, {} }, { "lis.qoi.func", first, {} }, { "lis.qoi.output", first, {} },
  { "lis.sampler", { step = first } }, { "lis.campaign", {} },
  { "lis.plot", "f", { series = { { x = { 1 }, y = { 1 }, lower = { 0 }, upper = { 2 }, colour = 1, style = "line" } }, rules = { { y = 1 } } } },
  { "lis.plot", "f", { panels = { { on = grid, fields = { { values = 1, sd = 1, name = "f" } } } } } },
  { "Target:evaluate", { 0, 0 } }, { "Tuning:place", { 0, 0 } }, { "Tuning:standardise", { 0, 0 } }, { "Random:normal", 2 },
}

local thread, cycle, nothing = coroutine.create(first), {}, {}
cycle.a, cycle.b, cycle.c = cycle, cycle, cycle
local wrong = { thread, nothing, 0 / 0, 1 / 0, -1, 0, 0.5, 1e-300, 1e9, 2 ^ 53, -1e300, 1e300, true, "", "text", first, prior, cycle,
  {}, { {} }, { 1, 2, 3, 4, 5 }, { { 1 }, { 1, 2 } }, { 1, nil, 3 }, { "a" } }
local long = { warmup = true, subchain = true, iterations = true } -- a billion of these is a long run, and no mistake

local function plain(value) return type(value) == "table" and value ~= cycle and not getmetatable(value) end

-- with copies a value, with the entry at the end of a path replaced.
local function with(value, path, depth, replacement)
  if depth > #path then
    if replacement == nothing then return nil end
    return replacement == 1e9 and long[path[#path]] and 1 or replacement
  elseif not plain(value) then
    return value
  end
  local copy = {}
  for key, entry in pairs(value) do copy[key] = entry end
  copy[path[depth]] = with(value[path[depth]], path, depth + 1, replacement)
  return copy
end

local function collect(paths, path, value)
  paths[#paths + 1] = path
  for key, entry in pairs(plain(value) and value or {}) do
    if key ~= 3 then -- a third number is no different from the second
      local longer = { unpack(path) }
      longer[#longer + 1] = key
      collect(paths, longer, entry)
    end
  end
end

local function try(call, what)
  local class, method = call[1]:match "(.*):(.*)"
  local ok, result = pcall(function()
    if class then return objects[class][method](objects[class], unpack(call, 2, 5)) end
    return load("return " .. call[1])()(unpack(call, 2, 5))
  end)
  if ok and call[1]:find "^lis.prior" then same(#result:draw(), #result.sd) end
  if not ok and (not result:find("^main.lua:%d+: " .. call[1] .. ": ") or result:find "internal error" or result:find "panic" or result:find "%%!") then
    print(call[1], what, result)
  end
  return ok
end

local function spoil(call)
  local member, paths = members[call[1]], {}
  for position = 2, member.args + 1 do collect(paths, { position }, call[position]) end
  for _, option in ipairs(member.options) do
    if plain(call[member.args + 1]) and call[member.args + 1][option] == nil then paths[#paths + 1] = { member.args + 1, option } end
  end
  for _, path in ipairs(paths) do
    for i, value in ipairs(wrong) do
      local what = table.concat(path, ".") .. " = wrong value " .. i
      if try(with(call, path, 1, value), what) and value == thread and call[1] ~= "lis.param" then print(call[1], what, "was accepted") end
    end
  end
  for _ = 1, 20 do
    local spoilt = call
    for _ = 1, 3 do spoilt = with(spoilt, paths[math.random(#paths)], 1, wrong[math.random(#wrong)]) end
    try(spoilt, "at random")
  end
  member.spoilt = true
end

for _, call in ipairs(calls) do
  if objects[call[1]:match "(.*):" or "Model"] then
    spoil(call)
  else
    post:sample { subspace = sub, chains = 1, warmup = 0, draws = 1, sampler = lis.sampler { step = function(state, target, tuning, rng)
      local saved = objects
      objects = { Target = target, Tuning = tuning, Random = rng }
      spoil(call)
      objects = saved
      return state, 0
    end } }
  end
end
for name, member in pairs(members) do
  if member.args > 0 and not member.spoilt then print(name, "has no call to spoil") end
end
