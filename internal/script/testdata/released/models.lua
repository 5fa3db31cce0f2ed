-- Models in every form that is rewritten or disguised before it is compiled, and that reach each kind of value.
-- stages.txt names the stages that the first release stored for them. Neither file may change.
local lis = require "lis"

local function fit(forward)
  local model = lis.model { dim = 1, forward = forward }
  lis.posterior { model = model, prior = lis.prior.gaussian { sd = 1 }, data = 2, noise_sd = 1 }:map()
end

local function joined(count, separator, piece)
  local pieces = {}
  for i = 1, count do pieces[i] = piece:gsub("#", tostring(i)) end
  return table.concat(pieces, separator)
end

local function fit_source(body) fit(assert(loadstring("return function(x) " .. body .. " end"))()) end

fit(function(x)
  local a, b, t, none = 1, 2, {}
  a, b, t.k = b, a, nil
  local function bump(...) a = a + select("#", ...) end
  local same = function(v) return v or -1 end
  function t:gain() return self and 010 % 7 ^ 2 end
  for _, v in next, { 1, k = same(2) } do bump(v) end
  for i = 1, 3 do if i == 2 then goto continue end b = b + i ::continue:: end
  while true do if not none then break end end
  repeat local done = true until done
  return x[1] * (a + b + t:gain() + #("a" .. b) + "1")
end)

local by_year, backwards = { [2020] = 2, [2010] = 1, [0] = 3, name = "a", 4 }, {}
for i = 5, 1, -1 do backwards[i] = i / 3 end
fit(function(x) return x[1] * by_year[2020] * backwards[2] end)

local in_order = {}
for key, v in pairs(by_year) do in_order[#in_order + 1] = key .. v end
local digits = { math.deg(1), math.rad(1), math.exp(0.1), math.log(3), math.log10(3), math.sinh(2), 1.1 ^ 7.5, 5.3 % 0.1 }
local tied = {}
for i = 1, 30 do tied[i] = { i % 3, i } end
table.sort(tied, function(a, b) return a[1] < b[1] end)
local random = { math.random(), math.random(100) }
fit(function(x) return x[1] * (#in_order + #digits + #tied + #random) end)

local aliases = { string.gmatch, unpack, math.mod, math.fmod, next, pairs, ipairs, loadstring, os.date, io.write }
fit(function(x) return x[1] * math.abs(#aliases) * string.len(table.concat { coroutine and os and io and "a" }) end)
local handles = { io.stdout, io.stderr, (pairs {}) }
fit(function(x) return x[1] * #handles * #_G._VERSION end)

fit_source("local t = { " .. joined(50, ", ", "#") .. ", unpack { 1, 2 } } return x[1] * t[52]")
fit_source("local t = { " .. joined(1500, ", ", "-#.5, 'k#'") .. " } " .. joined(20, " ", "G# = x[1] + #.25") ..
  " return x[1] * t[3] + math.abs(G3 or 2 * 3)")
fit_source("return " .. joined(100, " + ", "x[1] / #"))
