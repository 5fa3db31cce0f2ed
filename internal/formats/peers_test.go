package formats

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func taking(arrays ...string) Options { return Options{Arrays: arrays} }

// checkFiles takes the content of each case as the name of a file.
func checkFiles(t *testing.T, dir string, cases []readCase) {
	t.Helper()
	for _, c := range cases {
		checkRead(t, filepath.Join(dir, c.content), c)
	}
}

// checkCutShort reads each start of a file. It must be refused, or give a part of what the whole gives.
func checkCutShort(t *testing.T, path string, options Options) {
	t.Helper()
	data := must(os.ReadFile(path))
	whole := describe(must(parseTable(data, options)))
	for length := 16; length < len(data); length++ {
		if table, err := parseTable(data[:length], options); err == nil && !strings.Contains(whole, describe(table)) {
			t.Fatalf("%d bytes of %s gave %s", length, path, describe(table))
		}
	}
}

func TestFilesFromSciPy(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	python(t, dir, `
import numpy as np, scipy.io, scipy.sparse
A = np.array([[1, 2, 3], [4, 5, 100]])
for name, packed in ("v6.mat", False), ("v7.mat", True):
    scipy.io.savemat(name, {
        "t": [1.5, -2], "n": np.int16([[-3], [4]]), "ok": [True, False], "well": np.array(["W1", "é2"], dtype=object),
        "A": A, "q": 7.0, "note": "text", "S": scipy.sparse.csc_matrix(A * (A > 2) * 1.0), "z": [1j, 2],
        "cube": np.arange(12).reshape(2, 3, 2), "s": {"inner": {"B": np.float32(A)}, "c": [[A, A]]},
        "mixed": np.array([1, "a"], dtype=object),
    }, do_compression=packed)
scipy.io.savemat("only.mat", {"A": A})
scipy.io.savemat("uneven.mat", {"a": [1, 2], "b": [1, np.nan, 3]})
scipy.io.savemat("v4.mat", {"A": A * 1.0}, format="4")
`, "scipy")
	for _, name := range []string{"v6.mat", "v7.mat"} {
		checkFiles(t, dir, []readCase{
			{name, plain, "t[1.5 -2] n[-3 4] ok[1 0] well['W1' 'é2']"},
			{name, taking("A"), "[1 4] [2 5] [3 100]"},
			{name, taking("s.inner.B"), "[1 4] [2 5] [3 100]"},
			{name, taking("S"), "[0 4] [0 5] [3 100]"},
			{name, taking("q"), "q[7]"},
			{name, taking("n", "t"), "n[-3 4] t[1.5 -2]"},
			{name, Options{Arrays: []string{"cube"}, Slice: []int{2}}, "[1 7] [3 9] [5 11]"},
			{name, taking("cube"), "!`slice = {1}`"},
			{name, taking("z"), "!complex"},
			{name, taking("mixed"), "!array of cells"},
			{name, taking("B"), `!there is no array "B", only t, n`},
		})
		checkCutShort(t, filepath.Join(dir, name), plain)
	}
	checkFiles(t, dir, []readCase{
		{"only.mat", plain, "[1 4] [2 5] [3 100]"},
		{"uneven.mat", plain, "!`array = \"b\"`"},
		{"uneven.mat", taking("b"), `!array "b": row 1, column 2: the value is missing`},
		{"v4.mat", plain, "!version 4"},
	})
}

func TestFilesFromNetCDF(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	python(t, dir, `
import netCDF4, numpy as np
for name in "CLASSIC", "64BIT_OFFSET", "64BIT_DATA":
    with netCDF4.Dataset(name, "w", format="NETCDF3_" + name) as d:
        d.title = "odd"
        for dim, length in ("time", None), ("y", 2), ("x", 3), ("letters", 5), ("one", 1):
            d.createDimension(dim, length)
        def add(name, dtype, dims, values, fill=None, **attributes):
            v = d.createVariable(name, dtype, dims, fill_value=fill)
            v.setncatts(attributes)
            v[:len(values)] = values
        add("time", "f8", ["time"], [0, 12, 36], units="hours since 2024-1-1 00:00:0.0")
        add("head", "i2", ["time"], np.ma.masked_equal([10.5, 0, 9], 0), -1, scale_factor=0.5, add_offset=10.0)
        add("flag", "i1", ["time"], [1, 200, 3], _Unsigned="true")
        add("flow", "f4", ["time"], [0.25, -99.9], missing_value=np.float32(-99.9))
        add("rain", "i4", ["time"], [1, 500, -2], valid_range=np.int32([0, 100]))
        add("well", "S1", ["time", "letters"], netCDF4.stringtochar(np.array(["a", "bc", "defgh"], "S5")))
        add("k", "f4", ["time", "one", "y", "x"], np.arange(18).reshape(3, 1, 2, 3))
        add("top", "f8", ["y", "x"], [[1, 2, 3], [4, 5, 6]])
with netCDF4.Dataset("lone", "w", format="NETCDF3_CLASSIC") as d:
    d.createDimension("time", None)
    add("time", "i2", ["time"], [1, 2, 3], units="days since 2000-01-01", calendar="360_day")
netCDF4.Dataset("four", "w").close()
`, "netCDF4")
	for _, name := range []string{"CLASSIC", "64BIT_OFFSET", "64BIT_DATA"} {
		checkFiles(t, dir, []readCase{
			{name, gaps, "time[0 12 36] head[10.5 NaN 9] flag[1 200 3] flow[0.25 NaN NaN] rain[1 NaN NaN] " +
				"well['a' 'bc' 'defgh']"},
			{name, plain, `!array "head": row 2, column 1: the value is missing`},
			{name, Options{Arrays: []string{"time"}, AllDates: true, Origin: "2023-12-31"}, "time[1 1.5 2.5]"},
			{name, taking("top"), "[1 4] [2 5] [3 6]"},
			{name, Options{Arrays: []string{"k"}, Slice: []int{3}}, "[12 15] [13 16] [14 17]"},
			{name, Options{Arrays: []string{"k"}, Slice: []int{4}}, "!at most 3"},
		})
		checkCutShort(t, filepath.Join(dir, name), gaps)
	}
	checkFiles(t, dir, []readCase{
		{"lone", plain, "time[1 2 3]"},
		{"lone", dated("", ""), "!360_day"},
		{"four", plain, "!NetCDF-4"},
	})
}

func TestFilesFromOpenpyxl(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	python(t, dir, `
import datetime as dt, openpyxl
def book(name, *sheets, epoch=None, formats={}):
    b = openpyxl.Workbook()
    if epoch:
        b.epoch = epoch
    for i, rows in enumerate(sheets):
        s = b.create_sheet(f"Site {i + 1}")
        for row in rows:
            s.append(row)
        for place, code in formats.items():
            s[place].number_format = code
    b.save(name)
book("plain", [["Survey, 2019"], [], [None, "#", "well", "k"], [None, 1, 'a "b"\nc', 0.1234567890123],
               [None, 2, "#2", "1e-9"]], formats={"D4": "0.0%", "B4": '0 "days"', "B5": "[Red]0.00E+00"})
when = [["t", "clock", "h"], [dt.datetime(2024, 1, 2, 6), dt.time(12), 1], [dt.date(2024, 2, 1), dt.timedelta(1.5), 2]]
book("dates", when)
book("dates1904", when, epoch=openpyxl.utils.datetime.CALENDAR_MAC_1904)
book("two", [["a"], [1], [], [3]], [["b"], [2]])
book("formula", [["a"], [1], ["=A2*2"]])
book("error", [["a", "b"], ["#DIV/0!", 1], [2, 3]])
book("commas", [["a", "b"], [1.234, "2,5"]])
book("notes", [["a", "b", None, "note"], [1, 2], [3, 4], ["measured by hand"]])
`, "openpyxl")
	checkFiles(t, dir, []readCase{
		{"plain", plain, `#[1 2] well['a \'b\' c' '#2'] k[0.1234567890123 1e-09]`},
		{"dates", plain, "t['2024-01-02 06:00:00' '2024-02-01'] clock['12:00:00' '36:00:00'] h[1 2]"},
		{"dates", dated("", "2024-01-01"), "t[1.25 31] clock[0.5 1.5] h[1 2]"},
		{"dates1904", dated("", "2024-01-01"), "t[1.25 31] clock[0.5 1.5] h[1 2]"},
		{"two", plain, "!the sheets Site 1, Site 2"},
		{"two", Options{Sheet: "site 2"}, "b[2]"},
		{"two", Options{Sheet: "2", Missing: true}, "a[1 NaN 3]"},
		{"formula", gaps, "!cell A3 has a formula"},
		{"error", gaps, `!row 2, column 1 (a): "#DIV/0!"`},
		{"commas", Options{Decimal: ","}, "a[1.234] b[2.5]"},
		{"notes", Options{Range: "A1:B3"}, "a[1 3] b[2 4]"},
		{"notes", Options{Range: "B2:B3"}, "[2 4]"},
	})
}

// The files below are made by hand, so that these tests and the fuzzers need no other program.

func zipFile(members map[string]string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		must(must(archive.Create(name)).Write([]byte(members[name])))
	}
	must(0, archive.Close())
	return out.String()
}

func xlsxFile(rows string) string {
	const office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	const main = `xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`
	link := func(kind, target string) string {
		return `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">` +
			fmt.Sprintf(`<Relationship Id="a" Type="%s/%s" Target="%s"/></Relationships>`, office, kind, target)
	}
	return zipFile(map[string]string{
		"_rels/.rels":                link("officeDocument", "xl/workbook.xml"),
		"xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/sheet1.xml"),
		"xl/worksheets/sheet1.xml":   "<worksheet " + main + "><sheetData>" + rows + "</sheetData></worksheet>",
		"xl/workbook.xml": "<workbook " + main + ` xmlns:r="` + office + `"><sheets>` +
			`<sheet name="S" sheetId="1" r:id="a"/></sheets></workbook>`,
	})
}

const sheetRows = `<row r="1"><c r="A1" t="str"><v>h</v></c></row><row r="2"><c r="A2"><v>1.5</v></c></row>`

// bigEndian writes numbers in four bytes each, and text padded to a multiple of four.
func bigEndian(parts ...any) string {
	var out []byte
	for _, part := range parts {
		switch part := part.(type) {
		case int:
			out = binary.BigEndian.AppendUint32(out, uint32(part))
		case float64:
			out = binary.BigEndian.AppendUint32(out, math.Float32bits(float32(part)))
		case string:
			out = append(append(out, part...), make([]byte, -len(part)&3)...)
		}
	}
	return string(out)
}

func matElement(kind int, parts ...any) string {
	data := bigEndian(parts...)
	return bigEndian(kind, len(data), data, strings.Repeat("\x00", -len(data)&7))
}

func matVariable(class, rows, columns int, body ...any) string {
	const oneLetter = 1<<16 | 1
	head := []any{matElement(6, class, 0), matElement(5, rows, columns), oneLetter, "a"}
	return matElement(miMatrix, append(head, body...)...)
}

func matFile(variable string) string {
	return fmt.Sprintf("%-124s\x01\x00MI", "MATLAB 5.0 MAT") + variable
}

func matPacked(variable string) string {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	must(w.Write([]byte(variable)))
	must(0, w.Close())
	return bigEndian(miCompressed, packed.Len()) + packed.String()
}

func netCDFFile(records int) string {
	header := bigEndian("CDF\x01", records, ncDimensions, 1, 1, "t", 0, 0, 0, ncVariables, 1, 1, "h", 1, 0,
		ncAttributes, 1, 10, "_FillValue", 5, 1, -9.0, 5, 4)
	return header + bigEndian(len(header)+4, 1.5, -9.0)
}

var (
	matVector   = matVariable(mxDouble, 1, 2, matElement(7, 1.5, 2.0))
	binaryCases = []readCase{
		{matFile(matVector), plain, "a[1.5 2]"},
		{matFile(matPacked(matVector)), plain, "a[1.5 2]"},
		{matFile(matVariable(mxStruct, 1, 1, matElement(5, 4), matElement(1, "b"), matVector)), plain, "a.b[1.5 2]"},
		{matFile(matVariable(mxSparse, 2, 1, matElement(5, 1), matElement(5, 0, 1), matElement(7, 3.0))), plain, "a[0 3]"},
		{matFile(matVariable(mxChar, 2, 1, matElement(18, 65, 66))), taking("a"), "a['A' 'B']"},
		{matFile(matVariable(mxCell, 2, 1, matVector, matVector)), plain, "!array of cells"},
		{matFile(matVariable(mxDouble, 1, 3, matElement(7, 1.5, 2.0))), plain, "!damaged"},
		{matFile(matVariable(mxDouble, 1<<30, 1<<30)), plain, "!over the limit"},
		{netCDFFile(2), gaps, "h[1.5 NaN]"},
		{netCDFFile(3), gaps, "!cut short"},
		{xlsxFile(sheetRows), plain, "h[1.5]"},
		{xlsxFile(sheetRows + `<row r="3"><c r="A3"><v>2</c></row>`), plain, "!damaged"},
		{xlsxFile(sheetRows), taking("h"), "!apply only to NumPy"},
	}
)

func TestBinaryCases(t *testing.T) {
	for _, c := range binaryCases {
		checkRead(t, save(t, c.content), c)
	}
}

func FuzzArrays(f *testing.F) {
	for _, c := range binaryCases {
		if !isZip([]byte(c.content)) {
			f.Add([]byte(c.content))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		// A few bytes can describe a large sparse matrix, which is valid but slow.
		s, _ := open(data, plain)
		if !slices.ContainsFunc(s.arrays, func(a *array) bool { return a != nil && count(a.shape) > 1e5 }) {
			checkParsers(t, data, gaps)
			checkParsers(t, data, Options{AllDates: true, Arrays: []string{"a"}, Slice: []int{1}})
		}
	})
}

func FuzzSheet(f *testing.F) {
	f.Add(sheetRows)
	f.Add(`<row><c t="s" s="3"><v>7</v></c><c><f>A1</f></c></row>`)
	f.Fuzz(func(t *testing.T, rows string) { checkParsers(t, []byte(xlsxFile(rows)), gaps) })
}
