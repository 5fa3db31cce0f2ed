require "support"

local v = lis.vector { 3, -4, 1 }
near({ #v, v:sum(), v:mean(), v:sd(), v:min(), v:max(), v:norm(), v:dot { 1, 2, 3 } }, { 3, 0, 0, 13 ^ 0.5, -4, 3, 26 ^ 0.5, -2 })
near(2 - v * { 1, 2, 3 } / 2 + -v ^ 2, { -8.5, -10, -0.5 })
near(2 ^ v, { 8, 1 / 16, 2 })
near(v:map(math.abs), { 3, 4, 1 })
near(v:slice(2), { -4, 1 })
near(v:slice(1, 3, 2), { 3, 1 })
near(v, { 3, -4, 1 })
same(v[4], nil)
near(lis.vector(2), { 0, 0 })
near(lis.vector(2, 7), { 7, 7 })
near(lis.vector(3, function(i) return i * i end), { 1, 4, 9 })
near(lis.linspace(1, 2, 3), { 1, 1.5, 2 })
near(lis.flatten(lis.transpose(A)), { 1, 0, 1, 2, 0, -1 })
near(lis.flatten { 1, v }, { 1, 3, -4, 1 })
near(lis.matvec(A, v), { -1, -9 })
near(lis.vector { { 1 }, { 2 } }, { 1, 2 })
near(lis.vector { { 1, 2 } }, { 1, 2 })
fails("has a table at index 1", lis.vector, A)
fails("has no value at index 2", lis.vector, { 1, nil, 3 })
fails("index 0", lis.vector, { [0] = 1, 2 })
fails("only copied", lis.vector, { 1 }, math.exp)
fails("has 2 values, but 3 are needed", function() return v + { 1, 2 } end)
fails("lis.matvec", function() return A * v end)
fails('did you mean "norm"', function() return v:nrom() end)
fails("lis.flatten", function() return v .. v end)

-- Names in another order are never taken by position.
local ab = lis.prior.gaussian { names = { "a", "b" }, mean = { 1, 2 }, sd = 1 }.mean
local priorBA = lis.prior.gaussian { names = { "b", "a" }, mean = { 2, 1 }, sd = 1 }
local modelBA = lis.model { names = { "b", "a" }, forward = function(x) return { x.a } end }
local postBA = lis.posterior { model = modelBA, prior = priorBA, data = { 1 }, noise_sd = 1 }
local swapped = 'has "a" at index 1, where "b" is needed'
fails(swapped, modelBA.forward, modelBA, ab)
fails(swapped, postBA.misfit, postBA, ab)
fails(swapped, postBA.map, postBA, { start = ab })
fails(swapped, lis.prior.gaussian, { names = { "b", "a" }, mean = ab, sd = 1 })
fails(swapped, function() return priorBA.mean - ab end)
fails(swapped, function() return priorBA.mean:dot(ab) end)
near(modelBA:forward(priorBA.mean), { 1 })
near(modelBA:forward { ab.b, ab.a }, { 1 })
near(ab - lis.prior.gaussian { names = { "c", "d" }, mean = 1, sd = 1 }.mean, { 0, 1 })

local noisy = lis.add_noise(lis.vector(10000, 5), 2)
near({ noisy:mean(), noisy:sd() }, { 5, 2 }, { 0.08, 0.06 })
near(lis.add_noise(v, 1, { seed = 3 }), lis.add_noise(v, { 1, 1, 1 }, { seed = 3 }), 0)
assert(lis.add_noise(v, 1)[1] ~= lis.add_noise(v, 1)[1])
near(lis.add_noise(v, 0), v, 0)

-- A name and a position are the same entry.
local named = lis.prior.gaussian { names = { "a", "b" }, mean = { 1, 2 }, sd = 1 }
local x = lis.vector(named.mean)
x.a, x[2] = 10, 20
near({ x[1], x.b, (x * 2).a, (1 - x).b, x:map(math.sqrt).a }, { 10, 20, 20, -19, 10 ^ 0.5 })
near(named.mean, { 1, 2 })
fails('unknown name "c"', function() return x.c end)
fails('unknown name "c"', function() x.c = 1 end)

-- What a script does to a field does not reach the object behind it.
local own = lis.prior.gaussian { mean = { 1 }, sd = 0 }
own.mean[1] = 99
near(own:draw(), { 1 })
fails("cannot be set", function() own.mean = 2 end)

same(tostring(x), "{a = 10, b = 20}")
same("v is " .. v / 3, "v is {1, -1.33333, 0.333333}")
same(tostring(lis.transpose(A)), "{{1, 0}, {1, 2}, {0, -1}}")
same(tostring(lis.vector(20)):match "….*", "… 20 in all}")
same(tostring(named), "lis.Prior {dim = 2, mean = {a = 1, b = 2}, sd = {a = 1, b = 1}}")
