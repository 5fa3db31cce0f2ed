package report

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/inversion/verdict"
)

func TestMeansAreRoundedToTheirSD(t *testing.T) {
	for _, c := range []struct {
		mean, sd float64
		want     string
	}{
		{60.28751, 1.69, "60.29"}, {1234567.8912, 0.5, "1234567.891"}, {123456, 40000, "123456"},
		{2.94213e-5, 2.94e-6, "2.942e-05"}, {3.14159e12, 1e11, "3.142e+12"},
		{0.00123, 0.5, "0.001"}, {0, 1, "0"}, {1.23456789, 0, "1.23457"},
		{math.NaN(), 1, "–"}, {math.Inf(1), 1, "+Inf"},
	} {
		if got := beside(verdict.Number(c.mean), verdict.Number(c.sd)); got != c.want {
			t.Errorf("%g ± %g is shown as %s, not %s", c.mean, c.sd, got, c.want)
		}
	}
}

func TestPageOrdersFindingsAndKeepsLinksLocal(t *testing.T) {
	path := filepath.Join(t.TempDir(), Name)
	cases := Table{Header: []string{"case", "n"}, Rows: [][]string{{"one", "1.5 ± 0.2"}}}
	cases.Links = []string{"javascript:a #1/report.html"}
	err := WritePage(path, Page{
		Findings: []verdict.Finding{{Level: verdict.Good, Text: "fine"}, {Level: verdict.Warning, Text: "try `a<b`"}},
		Sections: []Section{{Tables: []Table{cases}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	rest := string(page)
	const link, cell = `href="./javascript:a%20%231/report.html"`, `<td class="number">1.5`
	for _, want := range []string{"Read the 1 warning", "try <code>a&lt;b</code>", "fine", link, cell} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing, or out of order, in:\n%s", want, page)
		}
	}
}
