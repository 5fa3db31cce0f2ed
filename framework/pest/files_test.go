package pest

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func folderOf(t testing.TB, files map[string]string) string {
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if os.MkdirAll(filepath.Dir(path), 0o777) != nil || os.WriteFile(path, []byte(text), 0o777) != nil {
			t.Fatalf("cannot write %s", path)
		}
	}
	return dir
}

func wantError(t *testing.T, err error, phrase string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("got the error %v, want one with %q", err, phrase)
	}
}

func readWith(t *testing.T, instructions, output string) ([]float64, error) {
	dir := folderOf(t, map[string]string{"i": instructions, "out": output})
	reader, err := NewReader([]File{{"out", filepath.Join(dir, "i")}}, nil)
	if err != nil {
		return nil, err
	}
	return reader.Read(dir)
}

func TestInstructions(t *testing.T) {
	for _, test := range []struct {
		instructions, output string
		want                 []float64
	}{
		{"l2 !a! !dum! !b!", "title\n 1.5, x\t-2e3\n", []float64{1.5, -2000}},
		{"L1 W W !A!", "  one 2 3", []float64{2}},
		{"l1 w w !a!", "one 2 3", []float64{3}},
		{"~flow~ w w !a!", "head 1 2\nflow 3 4", []float64{4}},
		{"~step~ ~in~ !a!\nl1 !b!", "in step 1\nstep 2 in 7\n8", []float64{7, 8}},
		{"~x~\n~x~ !a!", "x 1 x 2\nx 3", []float64{3}},
		{"~ k = ~ !a!", "k = 1\n k = 2", []float64{2}},
		{"l1 [a]1:4 [b]5:8 [c]9:20", "1.252.50-3.5", []float64{1.25, 2.5, -3.5}},
		{"l1 [a]1:6 !b!", " 1.0  1.0 2.0", []float64{1, 1}},
		{"l1 (a)4:5 (b)9:12", " -12.75    3.125 9", []float64{-12.75, 3.125}},
		{"l1 t4 ~=~ !a!", "a=1 b=2", []float64{2}},
		{"l1 !a!\n\n& !b!", "1 2", []float64{1, 2}},
		{"l1 !a! ~;~ !dum! ~;~ !b! ~%~", "1;2;3%", []float64{1, 3}},
		{"l1 !a! ~-~ !b!", "-1e-2 - 4", []float64{-0.01, 4}},
		{"l1 !a! !b! !c! !d!", "1.5D+02 0.25-100 .5 7.", []float64{150, 0.25e-100, 0.5, 7}},
		{"l2 !a!\r\nl1 [b]1:9\r", "\ufeff10%\r20%\r\n5\r\n6\r\n", []float64{5, 6}},
	} {
		got, err := readWith(t, "pif ~\n"+test.instructions, test.output)
		if err != nil || !slices.Equal(got, test.want) {
			t.Errorf("%q on %q gave %v (%v), want %v", test.instructions, test.output, got, err, test.want)
		}
	}
	if got, err := readWith(t, "pif ~\nl1 !a!", "-nan"); err != nil || !math.IsNaN(got[0]) {
		t.Errorf("-nan gave %v (%v)", got, err)
	}
}

func TestInstructionsThatFail(t *testing.T) {
	for _, test := range [][3]string{
		{"l1 !a!\nl1 !b!", "1\n", "out ends before l1 of"},
		{"~head~ !a!", "flow 1", "out ends before ~head~"},
		{"l2 !a! !b!", "\n1", "out, line 2: the line ends, at !b!"},
		{"l1 ~=~ !a!", "x\nx = 1", "the line ends, at ~=~"},
		{"l1 !a!", "*******", `"*******" is not a number`},
		{"l1 !a!", "1.5m", `"1.5m" is not a number`},
		{"l1 !a!", "0x10", "not a number"},
		{"l1 [a]1:7", "1.5 2.5", "not a number"},
		{"l1 [a]3:6", " -1.25", "leave out a minus sign"},
		{"l1 (a)1:2", "   1", "the columns are blank"},
		{"l1 !a!\nl1 !A!", "", "line 3: A is also read at"},
		{"!a!", "", "line 2: a line must begin with"},
		{"l1 ~x !a!", "", "does not close"},
		{"l1 [a]5:2", "", "is no instruction"},
		{"l0 !a!", "", "is no instruction"},
		{"l1 !dum!", "", "read no observation"},
	} {
		_, err := readWith(t, "pif ~\n"+test[0], test[1])
		wantError(t, err, test[2])
	}
}

func TestTemplates(t *testing.T) {
	dir := folderOf(t, map[string]string{
		"a.tpl": "\ufeffptf $\r\nk=$K       $ s=$ s          $;\r\n\xb5 $k   $\r\n",
		"b.tpl": "jtf #\n#k           #",
	})
	files := []File{{"in/a", filepath.Join(dir, "a.tpl")}, {"b", filepath.Join(dir, "b.tpl")}}
	writer, err := NewWriter(files, nil)
	if err != nil || !slices.Equal(writer.Names, []string{"K", "s"}) {
		t.Fatal(writer, err)
	}
	if err := writer.Write([]float64{math.Pi, 2}, dir); err != nil {
		t.Fatal(err)
	}
	filled := map[string]string{"in/a": "k=    3.1416 s=           2.0;\n\xb5 3.1416\n", "b": "        3.1416"}
	for name, want := range filled {
		if got, _ := os.ReadFile(filepath.Join(dir, name)); string(got) != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	if note := writer.Rounding(func(int) bool { return true }); !strings.Contains(note, "k, with 6 (a.tpl, line 3)") {
		t.Errorf("the note is %q", note)
	}
	wantError(t, writer.Write([]float64{-1e-100, 2}, dir), "line 3: k = -1e-100 does not fit")
	_, err = NewWriter(files, []string{"k", "ss"})
	wantError(t, err, `a.tpl, line 2: unknown parameter "s"`)
	_, err = parseTemplate("t", "ptf ~\n\n~a\n~")
	wantError(t, err, "t, line 3: a field opens")
}

func TestNumbersFillTheirFields(t *testing.T) {
	for _, test := range []struct {
		x     float64
		width int
		want  string
	}{
		{0, 3, "0.0"}, {0.123456, 5, ".1235"}, {0.123456789, 9, "0.1234568"}, {1234.4, 5, "1234."}, {123456, 6, "1.23e5"},
		{-1.23456789e-10, 11, "-1.2346e-10"}, {1e-5, 20, "1.0e-5"}, {9.9999, 4, "10.0"}, {250, 12, "250.0"},
	} {
		if got, _ := formatNumber(test.x, test.width, true); got != test.want {
			t.Errorf("%v in %d characters is %q, want %q", test.x, test.width, got, test.want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		x := rapid.Float64Range(-10, 10).Draw(t, "x") * math.Pow10(rapid.IntRange(-90, 90).Draw(t, "power"))
		width := rapid.IntRange(9, 30).Draw(t, "width")
		text, ok := formatNumber(x, width, true)
		back, err := strconv.ParseFloat(text, 64)
		allowed := 0.5001 * math.Pow10(8-width) * math.Abs(x) // a sign, a digit, a point and e-100 take 8
		if !ok || err != nil || len(text) > width || !strings.Contains(text, ".") || math.Abs(back-x) > allowed {
			t.Fatalf("%v in %d characters is %q", x, width, text)
		}
	})
}

func FuzzFiles(f *testing.F) {
	f.Add("~a~ ~b~ w t3 !x! ~;~ (y)2:4\n& [z]3:9\nl2 !dum!", "a b 1;2 3\n\n4")
	f.Fuzz(func(t *testing.T, text, output string) {
		if all, err := parseInstructions("i", "pif ~\n"+text); err == nil {
			_ = all.read("out", output, "|", func(string, float64) {})
		}
		if template, err := parseTemplate("t", "ptf ~\n"+text); err == nil {
			if filled := template.fill(func(string) string { return "-1." }, true); len(filled) != len(text) {
				t.Errorf("%q became %q", text, filled)
			}
		}
	})
}
