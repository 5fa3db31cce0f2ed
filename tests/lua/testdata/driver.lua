-- Runs each line of the file "cases", a list of expressions or a block, and prints one line with its values.

local function quote(text)
  local out = {}
  for i = 1, #text do
    local code = text:byte(i)
    out[i] = (code < 32 or code > 126 or code == 34 or code == 92) and ("\\%03d"):format(code) or string.char(code)
  end
  return '"' .. table.concat(out) .. '"'
end

local function show(v)
  if v ~= v then return "nan" end
  if type(v) == "number" then
    local short = ("%.15g"):format(v)
    return tonumber(short) == v and short or ("%.17g"):format(v)
  end
  if type(v) == "string" then return quote(v) end
  if type(v) == "boolean" or v == nil then return tostring(v) end
  if type(v) ~= "table" then return io.type(v) or type(v) end
  local list, others = {}, {}
  for i, item in ipairs(v) do list[i] = show(item) end
  for key, item in pairs(v) do
    if not list[key] then others[#others + 1] = "[" .. show(key) .. "]=" .. show(item) end
  end
  table.sort(others)
  for _, entry in ipairs(others) do list[#list + 1] = entry end
  return "{" .. table.concat(list, ",") .. "}"
end

local function report(ok, ...)
  if not ok then
    local message = tostring((...))
    return print(message:find("internal error", 1, true) and quote(message) or "error")
  end
  local values = { ... }
  for i = 1, select("#", ...) do values[i] = show(values[i]) end
  print(select("#", ...) == 0 and "nothing" or table.concat(values, " "))
end

-- What the cases may use.
inf, nan, minus_zero = 1 / 0, 0 / 0, -tonumber "0"
function all(...) -- the values of an iterator
  local rounds = {}
  for a, b, c in ... do rounds[#rounds + 1] = b == nil and a or { a, b, c } end
  return rounds
end
function near(...) -- to 12 digits
  local values = { ... }
  for i, x in ipairs(values) do values[i] = x - x == 0 and tonumber(("%.11e"):format(x)) or x end
  return unpack(values)
end
function holding(text, mode) -- opens the file "f" with this in it
  local file = assert(io.open("f", "wb"))
  file:write(text)
  file:close()
  return assert(io.open("f", mode))
end
function contents()
  local file = assert(io.open("f", "rb"))
  local text = file:read "*a"
  file:close()
  return text
end
function message(...) return (select(2, pcall(...))) end

for case in io.lines "cases" do
  local chunk, failure = loadstring("return " .. case, "=case")
  if not chunk then chunk, failure = loadstring(case, "=case") end
  if chunk then
    report(pcall(setfenv(chunk, setmetatable({}, { __index = _G }))))
  else
    print(failure:find("internal error", 1, true) and quote(failure) or "syntax error")
  end
  io.input(io.stdin)
  io.output(io.stdout)
end
