package formats

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// readCase wants a whole table as describe writes it, or after a "!" a part of an error.
type readCase struct {
	content string
	options Options
	want    string
}

func describe(table *Table) string {
	var parts []string
	for i, column := range table.Columns {
		name := ""
		if table.Names != nil {
			name = table.Names[i]
		}
		if table.Text[i] != nil {
			parts = append(parts, fmt.Sprintf("%s%q", name, table.Text[i]))
		} else {
			parts = append(parts, fmt.Sprintf("%s%v", name, column))
		}
	}
	return strings.ReplaceAll(strings.Join(parts, " "), `"`, "'")
}

func checkRead(t *testing.T, path string, c readCase) {
	t.Helper()
	table, err := ReadTable(path, c.options)
	part, wantsError := strings.CutPrefix(c.want, "!")
	switch {
	case err != nil && (!wantsError || !strings.Contains(err.Error(), part)):
		t.Errorf("%q\n gave %v\n want %s", c.content, err, c.want)
	case err == nil && describe(table) != c.want:
		t.Errorf("%q\n gave %s\n want %s", c.content, describe(table), c.want)
	}
}

var (
	plain = Options{}
	gaps  = Options{Missing: true}
)

func marks(markers ...string) Options { return Options{Missing: true, Markers: markers} }

const blankFields = "time  north  south\n   1           3.5\n   2    5.5\n"

var headerCases = []readCase{
	{"head\n********\n12.5\n13.5\n", plain, `!row 2, column 1 (head): "********" is not a number, but the mark`},
	{"head\n********\n12.5\n", marks("********"), "head[NaN 12.5]"},
	{"head\n---\n12.5\n", plain, "!row 2, column 1 (head)"},
	{"head\n---\n12.5\n", Options{SkipRows: []int{2}}, "head[12.5]"},
	{"********\n12.5\n", plain, "!row 1, column 1"},
	{"--- ---\n1 2\n", plain, "!row 1, column 1"},
	{"a b\n**** ****\n1.25 2.25\n", plain, "!row 2, column 1"},
	{"a b\n************\n  1.25  2.25\n", plain, "!row 2, column 1"},
	{"a,b\n---,---\n1,2\n", plain, "!row 2, column 1"},
	{"?\n1\n2\n", plain, "!row 1, column 1"},
	{"n.d.\n1\n2\n", plain, "!row 1, column 1"},
	{"- -\n1 2\n", plain, "!row 1, column 1"},
	{"h\n\"\"\n1\n", plain, "!row 2, column 1 (h): the value is missing"},
	{"h\n\n1\n", gaps, "h[NaN 1]"},
	{"h\n(m)\n1\n", gaps, "h[1]"},
	{"h,\n1,\n,\n2,\n", gaps, "h[1 NaN 2]"},
	{"h\n1\n#####\n2\n", plain, "!row 3, column 1 (h)"},
	{"t,h\n1,2\n#####,3\n4,5\n", plain, "!row 3, column 1 (t)"},
	{"t;h\n1;2\n#WERT!;3\n4;5\n", plain, "!row 3, column 1 (t)"},
	{"W1,dry\nW2,1.5\nW3,2.5\n", plain, `!row 1, column 2: "dry"`},
	{"2024-01-01 Ice\n2024-01-02 5\n", plain, `!row 1, column 2: "Ice"`},
	{"Alpha\nBeta 2\nGamma 3\n", plain, "!row 1, \"Alpha\", may be a title or a record"},
	{"Alpha,\nBeta,2\n", gaps, "!may be a title or a record"},
	{"Alpha 1.5\nBeta 1 2\nGamma 2 3\n", plain, "!row 1 has 2 cells"},
	{"1 2 was checked twice\n3 4\n5 6\n", plain, "!row 1 has 5 cells"},
	{"well,h\nAlpha,\nBeta,2\n", gaps, "well['Alpha' 'Beta'] h[NaN 2]"},
	{"Alpha,1.5\nBeta,dry\nGamma,2.5\n", plain, `!row 2, column 2: "dry"`},
	{"a,b\n# note\ndry,wet\n1,2\n", plain, "!row 1 looks like a header, but row 3"},
	{"a b\n\ndry dry\n1 2\n", plain, "!row 1 looks like a header, but row 3"},
	{"Survey, 2019\nwell,h\nA,1.5\nB,2\n", plain, "well['A' 'B'] h[1.5 2]"},
	{"Survey, 2019\nh,well\n1.5,A\n", plain, "h[1.5] well['A']"},
	{"Survey, 2019\nx,y,z\n1,2,3\n", plain, "x[1] y[2] z[3]"},
	{"Survey, 2019\nwell h\nA 1.5\nB 2\n", plain, "well['A' 'B'] h[1.5 2]"},
	{"Survey, 2019\nh\n1.5\n2\n", plain, "h[1.5 2]"},
	{"\"Survey, 2019\",\nt,h\n1,2\n", plain, "t[1] h[2]"},
	{"Line 7, 2019\nCrew of 3, 4 days\nt,h\n1,2\n", plain, "t[1] h[2]"},
	{"\"a\" \"b\"\n\"1\" 1.5 2\n\"2\" 3 4\n", plain, "[1 2] a[1.5 3] b[2 4]"},
	{"# missing value = -999\nt,h\n1,-999.0\n", plain, "!row 3, column 2 (h): the value is missing (-999.0 is"},
	{"NoData: 0\n\nt h\n1 0\n", gaps, "t[1] h[NaN]"},
	{"Missing values are coded as 99.9\nh\n99.9\n1\n", Options{Missing: true, Skip: 1}, "h[NaN 1]"},
	{"# missing: 3\nh\n3\n", gaps, "h[3]"},
	{"t,h\n1,-99\n2,Ice\n3,-1.#IND\n", marks("-99", "Ice"), "t[1 2 3] h[NaN NaN NaN]"},
	{"t,v\n1,1 200\n2,1 234\n", plain, `!row 2: "1,1 200" may be parted by its commas or its spaces`},
	{"t,v\n1,1 200\n2,1 234\n", Options{Delimiter: ",", Decimal: "."}, "t[1 2] v[1200 1234]"},
	{"t,v\n1,5 200\n2,5 234\n", Options{Decimal: ","}, "t[1.5 2.5] v[200 234]"},
	{"t v\n1,5 200\n2,5 234\n", plain, "t[1.5 2.5] v[200 234]"},
	{"id,x\nA,1\n%old,2\nB,3\n", plain, "!`comment = \"%\"`"},
	{blankFields, gaps, "!rows 2 and 3 have their values under different names of row 1"},
	{blankFields, plain, "!`widths = {4, 7, 7}`"},
	{blankFields, Options{Missing: true, Widths: []int{4, 7, 7}}, "time[1 2] north[NaN 5.5] south[3.5 NaN]"},
	{"Heads at well one\n1 2.5\n1000000 3.5\n", plain, "[1 1e+06] [2.5 3.5]"},
	{"RUN  SEVEN  HEADS\n  1   2.5\n  2   3.5\n", plain, "[1 2] [2.5 3.5]"},
	{"# name: a\n# type: matrix\n1 2\n# name: b\n# type: matrix\n3 4\n", plain, "!row 4 starts a second Octave"},
}

const (
	gridHeader = "ncols 3\nNROWS 2\nxllcorner 100\nyllcenter 5\ncellsize 10\n"
	lasHeader  = "# a log\n~Version\nVERS. 2.0 : x\nWRAP. %s : x\n~Well\nSTRT.M 1 :\nNULL.  -999.25 : null\n" +
		"~Curve\n#MNEM.UNIT\n DEPT.M : 1\n GR  .API 07 : 2\n GR. : 3\n~Other\nsome words\n~A DEPT GR GR\n"
	las3 = "~Version\nVERS. 3.0 :\nDLM . COMMA :\n~Core_Definition\nTOP.M :\nROCK. :\n" +
		"~Core_Data[1] | Core_Definition\n5,grey shale\n"
	toa5Header = `"TOA5","s","CR1000","1","v","CPU:p","2","t"` + "\r\n" + `"TIMESTAMP","RECORD","T(1)"` + "\r\n"
	rdbHeader  = "# USGS\nagency_cd\tsite_no\tdatetime\tflow\tflow_cd\n5s\t15s\t20d\t14n\t10s\n"
)

var dialectCases = []readCase{
	{gridHeader + "NODATA_value -1\n-1 2 3\n4 5 6\n", plain, "!row 7, column 1: the value is missing (-1 is"},
	{gridHeader + "NODATA_value -1\n-1.0 2 3\n4 5 -9999\n", gaps, "[NaN 4] [2 5] [3 -9999]"},
	{gridHeader + "NODATA_value -1\n-1 2 3\n4 5 6\n", Options{Missing: true, Skip: 6}, "[NaN 4] [2 5] [3 6]"},
	{gridHeader + "nodata_value -3.4028234663853e+38\n1 2 3\n4 5 -3.402823e+38\n", gaps, "[1 4] [2 5] [3 NaN]"},
	{gridHeader + "1 2\n3 4\n5 -9999\n", gaps, "[1 4] [2 5] [3 NaN]"},
	{gridHeader + "1,5 2 3\n4 5 6\n", plain, "[1.5 4] [2 5] [3 6]"},
	{gridHeader + "1 2 3\n", plain, "!2 rows of 3 values, but 1 follow"},
	{gridHeader + "1 2\n3 4 5 6\n", plain, "!row 6 has 2 cells where the header gives 3"},

	{"Wells\n3\nx\ny\nlog k\n0 0 -4.1\n10 0 -3.9\n", plain, "x[0 10] y[0 0] log k[-4.1 -3.9]"},
	{"Wells\n2\nx\nk\n0 -4.1\n", Options{Skip: 4}, "x[0] k[-4.1]"},
	{"Wells\n2\nx\nk\n0 -4.1\n", Options{Header: new(true)}, "x[0] k[-4.1]"},
	{"\n2 50 50 1\nx\tm\nk\n0,1.5\n1,-999\n", gaps, "x[0 1] k[1.5 NaN]"},
	{"SGSIM\n1 2 1 1\nvalue\n1\n2\n", plain, "value[1 2]"},
	{"Field\n1\nvalue\n1.5\n2.5\n", plain, "value[1.5 2.5]"},
	{"count\n1\nlost\n2\n3\n", plain, "!row 3, column 1 (count)"},
	{"Facies\n1\ncode\n2\n3\n", Options{Format: "gslib"}, "code[2 3]"},
	{"a b\n2 3\ndry dry\nwet wet\n1 2\n", plain, "!row 3"},
	{"Wells\n2\nx\nk\n0 1\n2\n", plain, "!row 6 has 1 cell where the header gives 2"},

	{rdbHeader + "USGS\t0146\t2024-01-01\t210\t5\n", plain,
		"agency_cd['USGS'] site_no['0146'] datetime['2024-01-01'] flow[210] flow_cd['5']"},
	{rdbHeader + "USGS\t1\t2024-01-01\tIce\tP\nUSGS\t1\t2024-01-02\t9\tP\n", plain, "!row 4, column 4 (flow)"},
	{"t\th\n5n\t5n\n1\t2\nt\tq\n5n\t5n\n1\t2\n", plain, "!row 4 starts a second table"},

	{toa5Header + "TS,RN,C\n,,Avg\n\"2021-06-19 00:00:00\",0,\"NAN\"\n", gaps,
		"TIMESTAMP['2021-06-19 00:00:00'] RECORD[0] T(1)[NaN]"},
	{toa5Header + "2021-06-19,0,1\n2021-06-20,1,2\n", plain, "TIMESTAMP['2021-06-19' '2021-06-20'] RECORD[0 1] T(1)[1 2]"},

	{fmt.Sprintf(lasHeader, "NO") + "1 2 -999.2500\n", plain, "!row 16, column 3 (GR:2): the value is missing"},
	{fmt.Sprintf(lasHeader, "NO") + "1.0 2.5-999.25\n2 3 4\n", gaps, "DEPT[1 2] GR:1[2.5 3] GR:2[NaN 4]"},
	{fmt.Sprintf(lasHeader, "YES") + "1\n2 3\n4\n5\n6\n", plain, "DEPT[1 4] GR:1[2 5] GR:2[3 6]"},
	{fmt.Sprintf(lasHeader, "YES") + "1\n2\n4\n5 6\n7\n8 9 1\n", plain, "!the record that starts in row 16"},
	{fmt.Sprintf(lasHeader, "NO") + "1 2\n", plain, "!row 16 has 2 cells where the header gives 3"},
	{las3, plain, "TOP[5] ROCK['grey shale']"},
	{las3 + "~Core_Data[2] | Core_Definition\n6,sand\n", plain, "!CORE_DATA[1], CORE_DATA[2]; choose one"},
	{las3 + "~Core_Data[2] | Core_Definition\n6,sand\n", Options{Sheet: "core_data[2]"}, "TOP[6] ROCK['sand']"},
}

var fixedCases = []readCase{
	{" 1.0000E+00 2.5000E-01\n 2.0000E+00-2.5000E-01\n", plain, "[1 2] [0.25 -0.25]"},
	{"-1.0D+00-2.5D-01\n-2.0D+00-2.5D-01\n", plain, "[-1 -2] [-0.25 -0.25]"},
	{"   1.00   2.00\n   3.00-400.00\n   5.006000.00\n", plain, "[1 3 5] [2 -400 6000]"},
	{"  1  2.00\n  2******\n", plain, `!row 2, column 2: "******"`},
	{"  1  2.00\n  2-40.00\n", plain, "[1 2] [2 -40]"},
	{"  1  2.00\n  2400.00\n  3  2.00\n", plain, "!`widths = {3, 6}`"},
	{"1 2 3\n12345\n1 2 3\n", plain, "!row 2 has 1 cell"},
	{"depth h\n1.5-2.5 3\n2.5-3.5 4\n", plain, "depth['1.5-2.5' '2.5-3.5'] h[3 4]"},
	{"10.0-20.0\n30.0-40.0\n", plain, "!the option widths"},
	{"x height\n10.0-20.0\n30.0     \n", Options{Widths: []int{4, 5}, Missing: true}, "x[10 30] height[-20 NaN]"},
	{"100200300\n  4  5  6\n", Options{Widths: []int{3}}, "[100 4] [200 5] [300 6]"},
	{"  1  2\n  1  2  3\n  1  2\n", Options{Widths: []int{3, 3}}, "!row 2 has 3 cells"},
}

func dated(unit, origin string) Options {
	return Options{AllDates: true, TimeUnit: unit, Origin: origin}
}

var dateCases = []readCase{
	{"t,h\n1970-01-02,1\n2024-02-29T12:00,2\n", dated("", ""), "t[1 19782.5] h[1 2]"},
	{"t,h\n2024-01-01 00:00:00.25,1\n2024-01-01 24:00,2\n", dated("seconds", "2024-01-01"), "t[0.25 86400] h[1 2]"},
	{"t,h\n2024-03-31T01:00+01:00,1\n2024-03-31T03:00+0200,2\n", dated("hours", "first"), "t[0 1] h[1 2]"},
	{"t,h\n2024-01-01T06:00-05:00,1\n", dated("hours", "2024-01-01"), "t[6] h[1]"},
	{"t,h\n2024-01-01T06:00-05:00,1\n", dated("hours", "2024-01-01 00:00Z"), "t[11] h[1]"},
	{"t,h\n2024-01-01T00:00Z,1\n2024-01-01T01:00,2\n", dated("", ""), "!row 3, column 1 (t)"},
	{"t,h\n01/01/2024,1\n01/02/2024,2\n", dated("", ""), `!row 3, column 1 (t): "01/02/2024" is ambiguous`},
	{"t,h\n01/02/2024,1\n13/02/2024,2\n", dated("", "2024-01-01"), "t[31 43] h[1 2]"},
	{"t,h\n1/2/2024 12:00 AM,1\n1/13/2024 12:00 pm,2\n", dated("", "2024-01-01"), "t[1 12.5] h[1 2]"},
	{"t,h\n13/01/2024,1\n01/13/2024,2\n", dated("", ""), "!row 3, column 1 (t): \"01/13/2024\" is not a date"},
	{"t,h\n13.02.24,1\n", dated("", ""), "!is ambiguous"},
	{"t;h\n01.02.70;1\n", Options{Dates: []string{"T"}, DateOrder: "dmy"}, "t[31] h[1]"},
	{"t;h\n3-Feb-1970;1\nMarch 1, 1970;2\n", dated("", ""), "t[33 59] h[1 2]"},
	{"t,h\n2023-02-28,1\n2023-02-29,1\n", dated("", ""), "!row 3, column 1 (t)"},
	{"t,h\n19700103,1\n197001031200,2\n", Options{Dates: []string{"1"}}, "t[2 2.5] h[1 2]"},
	{"t h\n0:00:30 1\n36:10 2\n", dated("minutes", ""), "t[0.5 2170] h[1 2]"},
	{"t,h\n2024-01-01,1\n12:00,2\n", dated("", ""), "!mixes dates with bare times"},
	{"t,h\n1970-01-02,1\n,2\n", dated("", ""), "!row 3, column 1 (t): the value is missing"},
	{"a,b\n2024-01-01,2024-01-03\n", dated("", "first"), "a[0] b[2]"},
	{"t\n1970-01-02\n1970-01-03\n", dated("", ""), "t[1 2]"},
	{"t,h\n1,2\n", Options{Dates: []string{"t"}}, "!is not a date"},
	{"t\ttz_cd\th\n20d\t6s\t5n\n2023-11-05 01:30\tEDT\t1\n2023-11-05 01:30\tEST\t2\n", dated("hours", "first"),
		"t[0 1] tz_cd['EDT' 'EST'] h[1 2]"},
	{"t,h\n1,2\n", Options{TimeUnit: "days"}, "!it lists none"},
	{"t,h\n1,2\n", dated("", "01/02/2024"), "!origin must be"},
}

func TestTextCases(t *testing.T) {
	for _, c := range slices.Concat(headerCases, dialectCases, fixedCases, dateCases) {
		checkRead(t, save(t, c.content), c)
	}
}

func TestGridAxesAreCellCentresWithNorthFirst(t *testing.T) {
	table := must(ReadTable(save(t, gridHeader+"1 2 3\n4 5 6\n"), plain))
	if got := fmt.Sprint(table.Axes); got != "map[x:[105 115 125] y:[15 5]]" {
		t.Error(got)
	}
}

func TestForeignFormatsAreNamed(t *testing.T) {
	for content, want := range map[string]string{
		"\x89HDF\r\n\x1a\n":                               "HDF5",
		"\xd0\xcf\x11\xe0":                                ".xls",
		"MATLAB 7.3 MAT-file":                             "version 7.3",
		"<!DOCTYPE html>\n1\n":                            "web page",
		zipFile(map[string]string{"content.xml": ""}):     ".ods",
		zipFile(map[string]string{"xl/workbook.bin": ""}): ".xlsb",
		zipFile(map[string]string{"a.csv": "1"}):          "unpack it",
	} {
		checkRead(t, save(t, content), readCase{content, plain, "!" + want})
	}
}

// However the first record is spoilt, the reader either refuses or keeps every row.
func TestNoRecordIsDropped(t *testing.T) {
	spoilers := []string{"*******", "---", "-", "?", "n.d.", "NA", "", "#DIV/0!", "<0.5", "1.o", "1,2,3", "ND"}
	rapid.Check(t, func(t *rapid.T) {
		delimiter := rapid.SampledFrom([]string{",", ";", "\t", " "}).Draw(t, "delimiter")
		label := rapid.SampledFrom([]string{"", "W%d", "2024-01-0%d"}).Draw(t, "label")
		width, rows := rapid.IntRange(1, 3).Draw(t, "width"), rapid.IntRange(3, 5).Draw(t, "rows")
		var lines []string
		for r := range rows {
			var cells []string
			if label != "" {
				cells = append(cells, fmt.Sprintf(label, r+1))
			}
			for c := range width {
				if cells = append(cells, fmt.Sprintf("%d.%d5", r+1, c)); r == 0 && rapid.Bool().Draw(t, "spoilt") {
					cells[len(cells)-1] = rapid.SampledFrom(spoilers).Draw(t, "spoiler")
				}
			}
			lines = append(lines, strings.Join(cells, delimiter))
		}
		if strings.Trim(lines[0], delimiter+"-") == "" && !strings.HasPrefix(lines[0], "- ") {
			return // an empty row or a rule
		}
		if rapid.Bool().Draw(t, "header") {
			names := []string{"north", "east", "up", "down"}[:width+min(len(label), 1)]
			lines = slices.Insert(lines, 0, strings.Join(names, delimiter))
		}
		text := strings.Join(lines, "\n")
		table, err := parseTable([]byte(text), Options{Missing: rapid.Bool().Draw(t, "missing")})
		if err == nil && len(table.Rows) != rows {
			t.Fatalf("%q gave %s", text, describe(table))
		}
	})
}

func TestFortranColumnsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		format := rapid.SampledFrom([]string{"%7.2f", "%10.3E"}).Draw(t, "format")
		row := rapid.SliceOfN(rapid.Float64Range(-999, 9999), 3, 3)
		rows := append(rapid.SliceOfN(row, 1, 4).Draw(t, "rows"), []float64{1, 2, 3})
		text := ""
		for _, row := range rows {
			for j, v := range row {
				cell := fmt.Sprintf(format, v)
				if text += cell; v != 0 && math.Abs(v) < 1e-99 {
					return // an exponent of three digits
				}
				row[j] = must(strconv.ParseFloat(strings.TrimSpace(cell), 64))
			}
			text += "\n"
		}
		if got, err := parseMatrix([]byte(text), plain); fmt.Sprint(got) != fmt.Sprint(rows) {
			t.Fatalf("%s gave %v, %v", text, got, err)
		}
	})
}

func TestDatesAgreeWithPackageTime(t *testing.T) {
	layouts := map[string]string{
		time.RFC3339: "", time.DateTime: "", "02.01.2006 15:04:05": "dmy", "1/2/2006 3:04:05 PM": "mdy",
		"2-Jan-2006 15:04:05": "", "January 2, 2006 15:04:05 -0700": "", "20060102T150405": "",
	}
	rapid.Check(t, func(t *rapid.T) {
		seconds := rapid.Int64Range(-1e10, 1e10).Draw(t, "seconds")
		for layout, order := range layouts {
			when := time.Unix(seconds, 0).UTC()
			if strings.Contains(layout, "07") {
				when = when.In(time.FixedZone("", -(3*60+30)*60))
			}
			text := "t;h\n" + when.Format(layout) + ";1\n"
			table, err := parseTable([]byte(text), Options{AllDates: true, DateOrder: order, TimeUnit: "seconds"})
			if err != nil || table.Columns[0][0] != float64(seconds) {
				t.Fatalf("%q gave %v, %v", text, table, err)
			}
		}
	})
}
