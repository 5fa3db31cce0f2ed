-- Each file is refused at first. Every piece of advice is then followed, as written, and must give the right table.
require "support"

local function describe(columns)
  local parts = {}
  for i = 1, #columns do parts[i] = table.concat(columns[i], " ") end
  return (table.concat(parts, "; "):gsub("%-?nan", "NaN"):gsub("%-NaN", "NaN"))
end

-- follow reads the file, and after a refusal goes on with each piece of advice. It gives all that it arrives at.
local function follow(read, options, found, depth)
  local ok, result = pcall(read, "advised", options)
  if ok then
    found[#found + 1] = describe(result)
    return found
  end
  assert(depth < 4 and result:find("`"), result)
  for advice in result:gmatch("`(.-)`") do
    local changed = assert(loadstring("return {" .. advice .. "}"))()
    for name, value in pairs(options) do
      if changed[name] == nil then changed[name] = value end
    end
    follow(read, changed, found, depth + 1)
  end
  return found
end

local function check(read, content, ...)
  io.open("advised", "wb"):write(content):close()
  assert(not pcall(read, "advised"), content)
  local seen, found = {}, {}
  for _, result in ipairs(follow(read, {}, {}, 0)) do
    if not seen[result] then seen[result], found[#found + 1] = true, result end
  end
  same(table.concat(found, " | "), table.concat({ ... }, " | "))
end

local read, matrix = lis.read, lis.read_matrix
check(read, "a,b\n1,\n2,3\n", "1 2; NaN 3")
check(read, "head\n********\n12.5\n", "12.5", "NaN 12.5")
check(read, "head\n---\n12.5\n", "12.5", "NaN 12.5")
check(read, "t,h\n1,Ice\n2,Eqp\n3,4\n", "1 2 3; NaN NaN 4", "1 2 3; Ice Eqp 4")
check(read, "id,h\n7,1\nB2,2\n8,3\n", "7 B2 8; 1 2 3")
check(read, "z,450\n1.5,2\n", "1.5; 2", "NaN 1.5; 450 2", "z 1.5; 450 2")
check(read, "A title\n\nz,450\n1.5,2\n", "1.5; 2", "NaN 1.5; 450 2", "z 1.5; 450 2")
check(read, "2\n1 2\n3 4\n", "1 3; 2 4")
check(read, "t,h\nmin,m\n1,2\n", "1; 2", "NaN 1; NaN 2")
check(read, "1,5\n2,25\n", "1 2; 5 25", "1.5 2.25")
check(read, "a;b\n1,234;5\n", "1.234; 5", "1234; 5")
check(read, "a;b\n1.234;2,5\n", "1234; 2.5")
check(read, "id,x\nA,1\n#2,2\n", "A; 1", "A #2; 1 2")
check(read, "id,x\nA,1\nB,2\nTotal,3\n", "A B; 1 2", "A B Total; 1 2 3")
check(read, "a,a\n1.5,2\n", "1.5; 2")
check(read, "a b\n1 2\n3 4\nend of the run\n", "1 3; 2 4")
check(read, "Alpha,\nBeta,2\n", "Beta; 2", "Alpha Beta; NaN 2")
check(read, "  1  2.00\n  2400.00\n  3  2.00\n", "1 2 3; 2 400 2")
check(read, "Facies\n1\ncode\n2\n3\n", "1 2 3", "1 NaN 2 3", "2 3")
check(matrix, "ncols 2\nnrows 1\nNODATA_value -9999\n-9999 2\n", "NaN 2")
check(matrix, "t,h\n01/02/1970,5\n", "31 5", "1 5")
check(matrix, "t,h\n1,dry\n2,3\n", "1 NaN; 2 3")

-- Where no option helps, none is advised.
io.open("advised", "wb"):write("a;b\n1,5;2.5\n"):close()
assert(not select(2, pcall(read, "advised")):find("`"))
