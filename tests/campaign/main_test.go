package campaign

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lisrun/lisrun/internal/testenv"
)

// realPath is PATH without the stand-ins, which keep the tests away from any cluster that this machine belongs to.
var realPath = os.Getenv("PATH")

func TestMain(m *testing.M) {
	standIns := filepath.Join(testenv.Root(), "tests/campaign/testdata/silent-slurm")
	if err := os.Setenv("PATH", standIns+string(filepath.ListSeparator)+realPath); err != nil {
		panic(err)
	}
	testenv.Main(m)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// workspace is a scratch folder with the test scripts, and study.lua that declares a campaign with these options.
func workspace(t testing.TB, options string) string {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata")))
	declare(t, dir, options)
	return dir
}

func declare(t testing.TB, dir, options string) {
	write(t, dir, "study.lua", "local lis = require 'lis'\nlis.campaign { "+options+" }\n")
}

func write(t testing.TB, dir, name, content string) {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o777))
}

func read(t testing.TB, elements ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(elements...))
	must(t, err)
	return string(content)
}

func expect(t testing.TB, got testenv.Outcome, code int, phrases ...string) {
	t.Helper()
	for _, phrase := range append(phrases, "") {
		if got.Code != code || !strings.Contains(got.Stdout+got.Stderr, phrase) {
			t.Fatalf("want exit code %d and %q, but got %d and:\n%s%s", code, phrase, got.Code, got.Stdout, got.Stderr)
		}
	}
}

// results are the columns of a campaign's CSV.
type results map[string][]string

func readResults(t testing.TB, elements ...string) results {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(read(t, append(elements, "results.csv")...))).ReadAll()
	must(t, err)
	columns := results{}
	for _, row := range rows[1:] {
		for i, name := range rows[0] {
			columns[name] = append(columns[name], row[i])
		}
	}
	return columns
}

func (r results) number(t testing.TB, name string, row int) float64 {
	t.Helper()
	x, err := strconv.ParseFloat(r[name][row], 64)
	must(t, err)
	return x
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for began := time.Now(); !condition(); time.Sleep(50 * time.Millisecond) {
		if time.Since(began) > 2*time.Minute {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// awaitLog waits until a case has printed a phrase.
func awaitLog(t *testing.T, campaign string, number int, phrase string) {
	t.Helper()
	eventually(t, "a case prints "+phrase, func() bool {
		log, _ := os.ReadFile(filepath.Join(campaign, "cases", strconv.Itoa(number), "output.log"))
		return strings.Contains(string(log), phrase)
	})
}
