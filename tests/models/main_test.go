// Package models_test runs models of every kind through the real command: new ones, the examples, and faulty ones.
package models_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework/modelplugin"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

// TestMain lets the test binary serve as a plugin.
func TestMain(m *testing.M) {
	if os.Getenv("LISRUN_PLUGIN") != "" {
		modelplugin.Serve(newLinear)
		return
	}
	testenv.Main(m)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read(path ...string) string { return string(must(os.ReadFile(filepath.Join(path...)))) }

func write(dir, name, text string) {
	must(0, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
}

func column(name string, path ...string) []float64 {
	table := must(formats.ReadTable(filepath.Join(path...), formats.Options{Missing: true}))
	i, ok := table.Index(name)
	if !ok {
		panic(fmt.Sprintf("%v has no column %s", path, name))
	}
	return table.Columns[i]
}

func summary(dir string) *record.Summary { return must(record.Load(filepath.Join(dir, "out"))) }

func recorded(dir, name string) float64 {
	for _, value := range summary(dir).Values {
		if value.Name == name {
			return float64(*value.Number)
		}
	}
	panic("nothing is recorded as " + name)
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func wantFailure(t *testing.T, outcome testenv.Outcome, code int, parts ...string) {
	t.Helper()
	if outcome.Code != code {
		t.Errorf("exit code %d, want %d\n%s%s", outcome.Code, code, outcome.Stdout, outcome.Stderr)
	}
	wantText(t, outcome.Stderr, parts...)
}

// gaussian is a prior, or the posterior of a linear problem.
type gaussian struct {
	mean       *mat.VecDense
	covariance *mat.Dense
}

// given conditions on data = A·x + noise.
func (g gaussian) given(a *mat.Dense, data []float64, sd float64) gaussian {
	var priorPrecision, precision, covariance mat.Dense
	must(0, priorPrecision.Inverse(g.covariance))
	precision.Mul(a.T(), a)
	precision.Scale(1/(sd*sd), &precision)
	precision.Add(&precision, &priorPrecision)
	must(0, covariance.Inverse(&precision))
	var pull, fromData, mean mat.VecDense
	pull.MulVec(&priorPrecision, g.mean)
	fromData.MulVec(a.T(), mat.NewVecDense(len(data), data))
	pull.AddScaledVec(&pull, 1/(sd*sd), &fromData)
	mean.MulVec(&covariance, &pull)
	return gaussian{&mean, &covariance}
}

// wantPosterior holds each mean and sd of the run in dir/out to 4.5 of its Monte Carlo errors, which must be small.
func wantPosterior(t *testing.T, dir string, want gaussian) {
	t.Helper()
	path := filepath.Join(dir, "out", "estimate", "estimates.csv")
	mean, sd, mcse, sdMCSE := column("mean", path), column("sd", path), column("mcse", path), column("sd_mcse", path)
	for i := range want.mean.Len() {
		wantMean, wantSD := want.mean.AtVec(i), math.Sqrt(want.covariance.At(i, i))
		roundOff := 1e-9 * wantSD // a closed form has no Monte Carlo error
		near := math.Abs(mean[i]-wantMean) < 4.5*mcse[i]+roundOff && math.Abs(sd[i]-wantSD) < 4.5*sdMCSE[i]+roundOff
		if !near || !(max(mcse[i], sdMCSE[i]) < 0.12*wantSD) {
			const text = "unknown %d has mean %g ± %.2g and sd %g ± %.2g, want %g and %g"
			t.Errorf(text, i+1, mean[i], mcse[i], sd[i], sdMCSE[i], wantMean, wantSD)
		}
	}
}
