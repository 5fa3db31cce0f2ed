package formats

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/lisrun/lisrun/internal/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func save(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "data.csv")
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

const clean = "t,débit\n1.5,-0.002\n20,3\n"

func encoded(e encoding.Encoding) string { return must(e.NewEncoder().String(clean)) }

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	must(w.Write([]byte(text)))
	must(0, w.Close())
	return packed.String()
}

// forms all hold the same table as clean.
var forms = map[string]string{
	"clean":              clean,
	"tabs":               "t\tdébit\n1.5\t-0.002\n20\t3",
	"white space":        "   t  débit\n  1.5 \t -0.002 \n 20 3\n",
	"comma and tab":      "t,\tdébit\n1.5,\t-0.002\n20,\t3\n",
	"bars":               "| t | débit |\n|---|---|\n| 1.5 | -0.002 |\n| 20 | 3 |\n",
	"byte-order mark":    "\ufeff" + clean,
	"UTF-16":             encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"UTF-16 big":         encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
	"UTF-16 unmarked":    encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
	"UTF-32":             encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
	"code page":          encoded(charmap.Windows1252),
	"stray byte":         "# 20 \xb0C\n" + clean,
	"gzip":               gzipped(clean),
	"Windows line ends":  strings.ReplaceAll(clean, "\n", "\r\n") + "\x1a",
	"old Mac line ends":  strings.ReplaceAll(clean, "\n", "\r"),
	"decimal commas":     "t;débit\n1,5;-0,002\n20;3\n",
	"spaced, commas":     "t débit\n1,5 -0,002\n20 3\n",
	"quoted commas":      "\"t\",\"débit\"\n\"1,5\",\"-0,002\"\n20,3\n",
	"Excel's hint":       "sep=;\nt;débit\n1,5;-2E-03\n20;3\n",
	"Fortran":            "t débit\n0.15D+01 -2.0d-3\n0.2+002 +3.\n",
	"typographic":        "t,débit\n\u00a01.5,−0.002\n20,3\n",
	"comments":           "# made by hand\nt,débit\n% first\n1.5,-0.002 # odd, this\n#7,7\n20,3\n",
	"title with a year":  "Survey, 2019\n" + clean,
	"title with a comma": "Survey, north field\n" + clean,
	"title of 3 cells":   "Survey,2019,2020\n\n" + clean,
	"title over spaces":  "Survey, 2019\nt débit\n1.5 -0.002\n20 3\n",
	"title over tabs":    "Survey, 2019\nt\tdébit\n1.5\t-0.002\n20\t3\n",
	"settings":           "Site,North\nElevation,12.5\n\n" + clean,
	"banner":             "*****\nPumping test\n*****\nt débit\n=== ===\n1.5 -0.002\n20 3\n",
	"underlined":         "  t  débit\n--- ------\n1.5 -0.002\n 20      3\n",
	"spaces over tabs":   "t   débit\n1.5\t-0.002\n20\t3\n",
	"touching":           "t débit\n 0.15E+01-0.20E-02\n 0.20E+02 0.30E+01\n",
	"GSLIB":              "Test\n2\nt\ndébit\n1.5 -0.002\n20 3\n",
	"RDB":                "# gauge\nt\tdébit\n5n\t14n\n1.5\t-0.002\n20\t3\n",
	"TOA5":               "\"TOA5\",\"a\",\"CR6\",\"1\"\n\"t\",\"débit\"\n\"s\",\"\"\n\"\",\"Avg\"\n1.5,-0.002\n20,3\n",
	"LAS":                "~V\nVERS. 2.0 :\n~C\nt.S : time\ndébit .M3/S :\n~A\n1.5 -0.002\n20 3\n",
	"title":              "Pumping test of 1970\n\nt,débit\n1.5,-0.002\n20,3\n",
	"spreadsheet title":  "Pumping test,\n,\nt,débit\n1.5,-0.002\n,\n\n20,3\n,\n",
	"units":              "t,débit\n(min),[m3/s]\n1.5,-0.002\n20,3\n",
	"header behind #":    "# run 7 of 9\n# t débit\n# -----\n1.5 -0.002\n20 3\n",
	"header with commas": "# t, débit\n1.5 -0.002\n20 3\n",
	"case and spaces":    " T , DÉBIT \n1.5 , -0.002\n20, 3\n",
	"closing delimiters": "t,débit\n1.5,-0.002,\n20,3,\n",
}

func TestFormsGiveTheSameNumbers(t *testing.T) {
	for form, content := range forms {
		path := save(t, content)
		table, err := ReadTable(path, Options{})
		if err != nil {
			t.Errorf("%s: %v", form, err)
			continue
		}
		first, hasFirst := table.Index("t")
		second, hasSecond := table.Index("débit")
		named := hasFirst && hasSecond && first == 0 && second == 1
		if !named || !reflect.DeepEqual(table.Columns, [][]float64{{1.5, 20}, {-0.002, 3}}) {
			t.Errorf("%s: %+v", form, table)
		}
		if rows, err := ReadMatrix(path, Options{}); !reflect.DeepEqual(rows, [][]float64{{1.5, -0.002}, {20, 3}}) {
			t.Errorf("%s as a matrix: %v, %v", form, rows, err)
		}
	}
}

func TestLayouts(t *testing.T) {
	for _, c := range []struct {
		content string
		options Options
		want    string // names, numbers, text, rows
	}{
		{"   1.000e+00   2.500e-01\n  -3.000e+00   4.000e+00\n", Options{}, "[] [[1 -3] [0.25 4]] [[] []] [1 2]"},
		{"1.0e+00\t2.5e-01\t\r\n", Options{}, "[] [[1] [0.25]] [[] []] [1]"},
		{"head (m)\n1\n\n2\n\n", Options{Missing: true}, "[head (m)] [[1 NaN 2]] [[]] [2 3 4]"},
		{"a,b\n,NA\nnan,2\n#N/A,3\n", Options{Missing: true}, "[a b] [[NaN NaN NaN] [NaN 2 3]] [[] []] [2 3 4]"},
		{"well\tx\nWell 12\t2.5\nWell #3\t1\n", Options{}, "[well x] [[] [2.5 1]] [[Well 12 Well #3] []] [2 3]"},
		{"A,1.5\nB,2\n", Options{}, "[] [[] [1.5 2]] [[A B] []] [1 2]"},
		{"x,n\n1,\"a, \"\"b\"\"\nc\"\n2,5\" pipe\n", Options{}, "[x n] [[1 2] []] [[] [a, \"b\"\nc 5\" pipe]] [2 4]"},
		{"id,x\n007,1\nB,2\n", Options{Text: []string{"ID"}}, "[id x] [[] [1 2]] [[007 B] []] [2 3]"},
		{"id,x\nA,1\n#2,2\n", Options{Comment: "none"}, "[id x] [[] [1 2]] [[A #2] []] [2 3]"},
		{"1,5\n2\n", Options{Decimal: ","}, "[] [[1.5 2]] [[]] [1 2]"},
		{"1,5\n2,25\n", Options{Delimiter: ","}, "[] [[1 2] [5 25]] [[] []] [1 2]"},
		{"a;b\n1.234,5;1 000\n", Options{Decimal: ","}, "[a b] [[1234.5] [1000]] [[] []] [2]"},
		{"a,b\n\"1,234\",inf\n", Options{Decimal: "."}, "[a b] [[1234] [+Inf]] [[] []] [2]"},
		{"z,450\n1,2\n", Options{Header: new(true)}, "[z 450] [[1] [2]] [[] []] [2]"},
		{"2\n1 2\n3 4\n", Options{Skip: 1}, "[] [[1 3] [2 4]] [[] []] [2 3]"},
		{"\xe3\xeb\n1\n", Options{Encoding: "windows-1251"}, "[гл] [[1]] [[]] [2]"},
		{"time (min) head (m)\n1 2\n", Options{}, "[time (min) head (m)] [[1] [2]] [[] []] [2]"},
	} {
		table, err := ReadTable(save(t, c.content), c.options)
		if err != nil {
			t.Errorf("%q: %v", c.content, err)
		} else if got := fmt.Sprint(table.Names, table.Columns, table.Text, table.Rows); got != c.want {
			t.Errorf("%q\n gave %s\n want %s", c.content, got, c.want)
		}
	}
}

var refusals = map[string]string{
	"a,b\n1,2\n3,\n":               "row 3, column 2 (b): the value is missing; `missing = true`",
	"a b\n1 NaN\n3 4\n":            "row 2, column 2 (b): the value is missing",
	"NA,NA\n3.5,4\n":               "row 1, column 1: the value is missing",
	"a\n1\n\n2\n":                  "row 3, column 1 (a): the value is missing",
	"a,b\n1,2\n3,4.o\n":            `row 3, column 2 (b): "4.o" is not a number`,
	"a,b\n1,x\n3,4\n":              `row 2, column 2 (b): "x" is not a number`,
	"l.5,2\n3.5,4\n":               `row 1, column 1: "l.5" is not a number`,
	"1.o\n2\n":                     `row 1, column 1: "1.o" is not a number`,
	"a\nl.5\n2\n":                  "row 2",
	"a,b\nn.d.,n.d.\n1,2\n":        "row 2",
	"a,b\n#DIV/0!,1\n1,2\n":        "row 2, column 1",
	"a,b\n1,2\n1e999,1_0\n":        "row 3, column 1",
	"1;2;3\n1,2,3\n4,5,6\n7,8,9\n": "row 1 has 1 cell",
	"1 2\n1 2 3\n4 5 6\n":          "row 1 has 2 cells where other rows have 3",
	"a,b,c\n1,2,3\n4,5\n":          "row 3 has 2 cells where other rows have 3",
	"a,b\n1,2\n1,5,2\n":            "row 3 has 3 cells where other rows have 2",
	"a,b\n1,5,2,5\n":               "row 1 has 2 cells but the rows below have 4",
	"a,b\n1,2\nTotal,2\n":          `row 3, column 1 (a): "Total"`,
	"1,5\n2,25\n":                  "may be two numbers or one",
	"a;b\n1,234;5\n":               "may set off decimals or thousands",
	"a;b\n1.234;5\n":               "may set off decimals or thousands",
	"a,b\n1,(1.5)\n2,(2.5)\n":      `row 2, column 2 (b): "(1.5)" is not a number`,
	"a,b\n1,5%\n2,7%\n":            `row 2, column 2 (b): "5%" is not a number`,
	"id,x\nA,1\nB,2\nTotal,3\n":    `row 4, "Total", seems to sum up`,
	"a;b\n1,5;2.5\n":               `"2.5" is not a number with "," as the decimal mark`,
	"a;b\n1.234;2,5\n":             `"1.234" is not a number with "," as the decimal mark`,
	"id,x\nA,1\n#2,2\n":            "row 3 may be a comment",
	"a,b\n1,\"2\n3,4\n":            "row 2: a quotation mark is never closed",
	"a,a\n1,2\n":                   `both named "a"`,
	"a,b\n":                        "no numbers",
	"":                             "no numbers",
	"MATLAB 5.0 MAT-file":          "MAT file is damaged",
	"\x01\x00\x00\x00\x02\x03":     "binary file",
}

func TestRefusalsNameThePlace(t *testing.T) {
	for content, want := range refusals {
		table, err := ReadTable(save(t, content), Options{})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "data.csv: ") {
			t.Errorf("%q\n gave %+v, %v\n want %s", content, table, err, want)
		}
	}
}

func TestMatrices(t *testing.T) {
	for content, want := range map[string]string{
		",0,1\n0,1.5,2\n1,3,4\n":                     "[[1.5 2] [3 4]]",
		"\"\",\"V1\",\"V2\"\n\"a\",1,2\n\"b\",3,4\n": "[[1 2] [3 4]]",
		"1.5,2\n,\n3,4\n,\n":                         "[[1.5 2] [NaN NaN] [3 4]]",
	} {
		if rows, err := ReadMatrix(save(t, content), Options{Missing: true}); fmt.Sprint(rows) != want {
			t.Errorf("%q gave %v, %v", content, rows, err)
		}
	}
	_, err := ReadMatrix(save(t, "1,a\n2,b\n"), Options{})
	if err == nil || !strings.Contains(err.Error(), "row 1, column 2") {
		t.Errorf("a column of text gave %v", err)
	}
}

func TestIndexPrefersTheExactName(t *testing.T) {
	table := Table{Names: []string{"Rho", "rho"}}
	if i, ok := table.Index("rho"); i != 1 || !ok {
		t.Errorf("rho is column %d", i)
	}
	if _, ok := table.Index("RHO"); ok {
		t.Error("RHO matches two columns, but was found")
	}
}

func TestHugeFileIsRefusedUnread(t *testing.T) {
	path := save(t, "1\n")
	must(0, os.Truncate(path, maxFileBytes+1))
	if _, err := ReadTable(path, Options{}); !errors.Is(err, errTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestMeasuredData(t *testing.T) {
	for name, want := range map[string]string{
		"pumping_test/piezometer_h30.txt": "time (min)|head (m) 34 0.1",
		"magnetotelluric/16-A_KN2.dat":    "freq(Hz)|rho(ohm.m)|err_rho|phase(deg)|err_phase 85 10400.01",
		"gomos/cross_sections.csv":        "wavelength_angstrom|gas1|gas2|gas3|gas4 1416 2481.26",
		"gomos/T_obs.csv":                 " 1416 -0.016810598226821495",
		"gomos/geometry_A.csv":            " 50 161.6672332108744",
	} {
		table := must(ReadTable(testenv.Outside(t, "data", name), Options{}))
		if got := fmt.Sprint(strings.Join(table.Names, "|")+" ", len(table.Rows), table.Columns[0][0]); got != want {
			t.Errorf("%s gave %s", name, got)
		}
	}
}

func checkParsers(t *testing.T, data []byte, options Options) {
	if table, err := parseOrAdvise(data, options, parseTable); err == nil {
		namesFit := table.Names == nil || len(table.Names) == len(table.Columns)
		if len(table.Rows) == 0 || !slices.IsSorted(table.Rows) || !namesFit {
			t.Fatalf("malformed table %+v", table)
		}
		for i, column := range table.Columns {
			hasGaps := slices.ContainsFunc(column, math.IsNaN)
			if len(column)+len(table.Text[i]) != len(table.Rows) || hasGaps && !options.Missing {
				t.Fatalf("malformed column %d in %+v", i, table)
			}
		}
	}
	rows, err := parseMatrix(data, options)
	if err == nil && (len(rows) == 0 || len(rows[0]) != len(rows[len(rows)-1])) {
		t.Fatalf("malformed matrix %v", rows)
	}
}

func FuzzText(f *testing.F) {
	for _, content := range forms {
		f.Add([]byte(content), uint8(0))
	}
	for content := range refusals {
		f.Add([]byte(content), uint8(1))
	}
	for _, c := range slices.Concat(headerCases, dialectCases, fixedCases, dateCases) {
		f.Add([]byte(c.content), uint8(1))
		f.Add([]byte(c.content), uint8(6))
	}
	choices := []Options{
		{}, {Missing: true}, {Decimal: ","}, {Header: new(true)}, {Header: new(false)},
		{Text: []string{"1"}, Delimiter: "\t"}, {AllDates: true, Origin: "first"}, {Widths: []int{4}},
		{Widths: []int{3, 5}, Missing: true}, {Format: "gslib"}, {Skip: 1, SkipRows: []int{3}}, {Dates: []string{"1"}},
	}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		checkParsers(t, data, choices[int(choice)%len(choices)])
	})
}

func BenchmarkText(b *testing.B) {
	data := []byte(strings.Repeat(strings.Repeat("-0.016810598226821495,", 49)+"1\n", 2000))
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		must(parseMatrix(data, Options{}))
	}
}
