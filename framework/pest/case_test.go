package pest

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/program"
	"github.com/lisrun/lisrun/internal/testenv"
)

const classic = `pcf
* control data
restart estimation
4 4 1 0 1
1 1 single point
* parameter groups
g relative 0.01 0.0 switch 2.0 parabolic
* parameter data
K     log   factor   10    0.1  1000 g  1.0   0.0 1
level none  relative 2     -2   6    g  -2.0  100 1 # a comment
k2    tied  factor   5     1    9    g  3.0   1.0 1
depth fixed factor   7.0D0 0    0    g  2.0   0.5 1
k2 k
* observation groups
heads
* observation data
o2 96  0.5 heads
o1 10  4   heads
o3 1   0   l_forecasts
o4 14  1   heads
* model command line
cp In\values.txt out.txt
* model input/output
.\Values.TPL In\values.txt
out.ins out.txt
`

const keyword = `pcf version=2
* control data keyword
noptmax 3 ~ a comment
* parameter data external
tables\parameters.csv
* observation data external
observations.dat sep w missing_values none
* model command line
cat In/values.txt > out.txt
* model input external
inputs.csv
* model output
out.ins out.txt
`

var caseFiles = map[string]string{
	"values.tpl": "ptf ~\n~k            ~ ~LEVEL        ~ ~k2           ~ ~depth~\n",
	"out.ins":    "pif @\nl1 !o1! !o2! !O3! !o4!\n",
	"out.txt":    "0 0 0 0\n",
	"tables/parameters.csv": "note,NAME,transform,value,lower_bound,upper_bound,scale,offset,partied\n" +
		"\"a, b\",K,log,10,0.1,1000,,,\n,level,none,2,-2,6,-2,100,\n,k2,tied,5,1,9,3,1,k\n,depth,fixed,7,,,2,.5,\n,,,,,,,,\n",
	"observations.dat": "obsnme obsval weight standard_deviation\n" +
		"o2 96 0.5 none\no1 10 1 0.25\no3 none 0 1\no4 14 1 none\n",
	"inputs.csv": "pest_file,model_file\nvalues.tpl,In\\values.txt\n",
}

// readEdited reads a case, saved as on Windows, after replacing texts in any of its files.
func readEdited(t *testing.T, control string, options Options, edits ...string) (*Case, error) {
	files := maps.Clone(caseFiles)
	files["case.pst"] = control
	for name, text := range files {
		files[name] = strings.ReplaceAll(strings.NewReplacer(edits...).Replace(text), "\n", "\r\n")
	}
	return ReadCase(filepath.Join(folderOf(t, files), "case.pst"), options)
}

func TestBothFormatsStateTheSameProblem(t *testing.T) {
	for _, control := range []string{classic, keyword} {
		c, err := readEdited(t, control, Options{})
		if err != nil {
			t.Fatal(err)
		}
		model, err := program.Open(c.Program)
		if err != nil {
			t.Fatal(err)
		}
		// The tied k2 is half of K, before its own scale and offset.
		want := []float64{-2*1.5 + 100, 40, 3*20 + 1, 2*7 + 0.5}
		if got, err := model.Run([]float64{40, 1.5}); err != nil || !slices.Equal(got, want) {
			t.Errorf("the outputs are %v (%v), want %v", got, err, want)
		}
		evaluator, err := model.Open(c.Data())
		if err != nil {
			t.Fatal(err)
		}
		misfit, err := evaluator.Misfit([]float64{11, 1.5})
		if want := (0.5*0.5 + 4*4 + 0.5*0.5) / 2; err != nil || misfit != want {
			t.Errorf("the misfit is %v (%v), want %v", misfit, err, want)
		}
		if !slices.Equal(c.Program.Names, []string{"K", "level"}) {
			t.Errorf("the unknowns are %q", c.Program.Names)
		}
	}
}

func TestSeparatorsOfSpreadsheets(t *testing.T) {
	for _, separator := range []string{";", "\t"} {
		c, err := readEdited(t, keyword, Options{}, ",", separator)
		if err != nil || c.Parameters[0].Scale != 1 || c.Parameters[3].Offset != 0.5 {
			t.Errorf("%q gave %v (%v)", separator, c, err)
		}
	}
}

func TestPriorIsCutAtTheBounds(t *testing.T) {
	for _, test := range []struct {
		control string
		edits   []string
		sd      []float64 // of log₁₀ K, and of level
		said    string
	}{
		{classic, nil, []float64{1, 2}, "1/4 of the range"},
		{classic + "++ies_num_reals(9) ++PAR_SIGMA_RANGE( 8 )", nil, []float64{0.5, 1}, "1/8 of the range"},
		{keyword, []string{"note,", "standard_deviation,", `"a, b"`, "0.3"}, []float64{0.3, 2}, "is given (1)"},
	} {
		c, err := readEdited(t, test.control, Options{}, test.edits...)
		if err != nil || !strings.Contains(c.Assumed[0], test.said) {
			t.Fatal(c, err)
		}
		prior, err := c.Prior()
		if err != nil {
			t.Fatal(err)
		}
		for i, p := range []struct{ centre, reach float64 }{{1, 2}, {2, 4}} {
			for _, z := range []float64{-3, 0, 0.7} {
				x := prior.Mean()[i] + z*math.Sqrt(prior.Variance()[i])
				got, slope := prior.(framework.TransformedPrior).Transform(i, x)
				ahead, _ := prior.(framework.TransformedPrior).Transform(i, x+1e-6)
				outside := distuv.UnitNormal.CDF(-p.reach / test.sd[i])
				want := p.centre + test.sd[i]*distuv.UnitNormal.Quantile(outside+(1-2*outside)*distuv.UnitNormal.CDF(z))
				if i == 0 {
					want = math.Pow(10, want)
				}
				if math.Abs(got/want-1) > 1e-8 || math.Abs((ahead-got)/1e-6/slope-1) > 1e-4 {
					t.Errorf("unknown %d at z = %v is %v with the slope %v, want %v", i+1, z, got, slope, want)
				}
			}
		}
	}
}

func TestWhatWouldChangeTheAnswerIsRefusedByName(t *testing.T) {
	for name, edit := range map[string][2]string{
		"parcov":                {"* model command", "++parcov(prior.unc)\n* model command"},
		"ies_par_en":            {"* model command", "++ies_par_en(prior.jcb)\n* model command"},
		"tie_by_group":          {"* model command", "++tie_by_group(True)\n* model command"},
		"ies_enforce_bounds":    {"* model command", "++ies_enforce_bounds(false)\n* model command"},
		"prior information":     {"* model command", "* prior information\np 1 * log(k)\n& = 1 2.0 g\n* model command"},
		"file parameters":       {"* model command", "* file parameters\nx\n* model command"},
		"covfle":                {"heads\n* obs", "heads noise.cov\n* obs"},
		"less_than_heads":       {"1   heads", "1 less_than_heads"},
		"regul_1":               {"1   heads", "1 regul_1"},
		"unlisted observations": {"o4 14  1   heads\n", ""},
		"pestmode":              {"estimation", "prediction"},
		"dercom":                {"0.0 1\n", "0.0 2\n"},
	} {
		_, err := readEdited(t, classic, Options{}, edit[:]...)
		if refusal, ok := errors.AsType[*UnsupportedError](err); !ok || !slices.Equal(refusal.Names, []string{name}) {
			t.Errorf("%s gave the error %v", name, err)
		}
		c, err := readEdited(t, classic, Options{Ignore: []string{name}}, edit[:]...)
		if err != nil || !strings.Contains(c.Assumed[2], name) {
			t.Errorf("ignoring %s gave the error %v", name, err)
		}
	}
	harmless := "++tie_by_group(false)\n* prior information\np 1 * log(k)\n& = 1 0.0 g\n"
	if _, err := readEdited(t, classic+harmless, Options{}); err != nil {
		t.Error(err)
	}
}

func TestBrokenCases(t *testing.T) {
	for _, test := range [][4]string{
		{classic, "10    0.1", "10 0", "line 9: K is log-transformed"},
		{classic, "10    0.1", "10 20", "line 9: K = 10 must lie within"},
		{classic, "10    0.1", "10,5 0.1", `PARVAL1 must be a finite number, not "10,5"`},
		{classic, "k2 k\n", "k2 depth\n", "line 11: k2 must be tied to an adjustable"},
		{classic, "k2 k\n", "", "line 11: k2 must be tied"},
		{classic, "o4 14  1 ", "o4 14 -1 ", "line 20: the weight of o4"},
		{classic, "o4 14  1 ", "o4 14 inf ", "WEIGHT must be a finite number"},
		{classic, "o4 14  1 ", "O1 14 1 ", "O1 is listed twice"},
		{classic, "o4 14  1 ", "o4 14 ", "line 20: a line of observation data must give"},
		{classic, " !o4!", "", `no instruction file reads the observation "o4"`},
		{classic, "~LEVEL        ~", "", "no template has a field for the parameter level"},
		{classic, "~depth~", "~dept~", `did you mean "depth"`},
		{classic, "out.ins out", "lost.ins out", "line 25: open"},
		{keyword, "o4 14 1 none", "o4 14 1", "observations.dat, line 5: it has 3 cells"},
		{keyword, " sep w", "", "the header lacks the column obsnme"},
	} {
		_, err := readEdited(t, test[0], Options{}, test[1], test[2])
		wantError(t, err, test[3])
	}
}

// PEST++'s repository has an instruction file with the readings that it must give.
func TestReadingsThatPESTRecorded(t *testing.T) {
	dir := testenv.Outside(t, "pestpp", "benchmarks", "tplins_test_1", "template")
	recorded, err := os.ReadFile(filepath.Join(dir, "out1.dat.obf"))
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	var want []float64
	for line := range strings.Lines(strings.TrimSpace(string(recorded))) {
		names, want = append(names, ""), append(want, 0)
		if _, err := fmt.Sscan(line, &names[len(names)-1], &want[len(want)-1]); err != nil {
			t.Fatal(err)
		}
	}
	reader, err := NewReader([]File{{"out1_copy.dat", filepath.Join(dir, "out1.dat.ins")}}, names)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := reader.Read(dir); err != nil || len(want) != 20 || !floats.EqualApprox(got, want, 1e-7) {
		t.Errorf("got %v (%v), want %v", got, err, want)
	}
}

func FuzzControlFile(f *testing.F) {
	f.Add(classic, caseFiles["tables/parameters.csv"])
	f.Add(keyword, caseFiles["tables/parameters.csv"])
	dir := folderOf(f, caseFiles)
	f.Fuzz(func(t *testing.T, control, table string) {
		path := filepath.Join(dir, "case.pst")
		if strings.Contains(control, "..") || strings.Count(control, "/") > 2 {
			t.Skip("it may name a file outside the folder")
		}
		tablePath := filepath.Join(dir, "tables", "parameters.csv")
		if os.WriteFile(path, []byte(control), 0o666) != nil || os.WriteFile(tablePath, []byte(table), 0o666) != nil {
			t.Fatal("cannot write the case")
		}
		if c, err := ReadCase(path, Options{}); err == nil && len(c.Unknowns()) != c.Program.Dim {
			t.Errorf("%d unknowns, but a program of %d", len(c.Unknowns()), c.Program.Dim)
		}
	})
}
