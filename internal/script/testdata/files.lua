require "support"

io.open("a.csv", "w"):write("Depth;well\n1,5;w1\n;w2\n"):close()
local columns = lis.read("a.csv", { missing = true })
assert(#columns == 2 and columns.depth[1] == 1.5 and columns[1][2] ~= columns[1][2] and columns.well[2] == "w2")
same(tostring(columns), '2 columns of a.csv ["Depth" "well"]')
fails('did you mean "Depth"', function() return columns.dept end)
fails("a.csv", lis.read, "a.csv")

io.open("b.txt", "w"):write("1 2\n3 4\n"):close()
near(lis.read_matrix("b.txt")[2], { 3, 4 })
fails("has no header", function() return lis.read("b.txt").x end)
same(lis.param("absent", 4), 4)
same(lis.record("answer", 42), 42)

lis.plot("curves", { title = "t", logy = true, rules = { { y = 2, label = "r" } },
  series = { { y = { 1, 2 } }, { x = { 1, 2 }, lower = { 1, 1 }, upper = { 2, 3 }, label = "band" } } })
lis.plot("both", { columns = 2, panels = {
  { series = { { y = { 1, 0 / 0 }, style = "bars" } }, xticks = { "a", "b" } },
  { on = { grid = { shape = { 2, 2 } } }, fields = { { name = "f", values = { 1, 2, 3, 4 } } } },
  { on = model, fields = { { values = mean, sd = sd } } },
} })
fails("becomes a file's", lis.plot, "../x", { series = { { y = { 1 } } } })
fails("2 x values but 1 y values", lis.plot, "x", { series = { { x = { 1, 2 }, y = { 1 } } } })
fails("needs y", lis.plot, "x", { series = { {} } })

io.open("top.asc", "w"):write("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\n1 2\n3 -1\n"):close()
local top = lis.read("top.asc", { missing = -1 })
near(top.x, { 5, 15 })
near(top.y, { 15, 5 })
assert(top[2][1] == 2 and top[2][2] ~= top[2][2])

io.open("log.txt", "w"):write("day height\nymd m\n20240102100\n20240103200\n"):close()
local log = lis.read("log.txt", { widths = { 8, 3 }, skip = { 2 }, dates = "day", origin = "first", time_unit = "hours" })
near(log.day, { 0, 24 })
near(log.height, { 100, 200 })
