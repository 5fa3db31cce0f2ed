package occultation

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/internal/testenv"
)

// readColumns reads one of the authors' files.
func readColumns(t *testing.T, name string, headers int) [][]float64 {
	text, err := os.ReadFile(filepath.Join(testenv.Outside(t, "data", "gomos"), name))
	must(t, err)
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	must(t, err)
	columns := linalg.NewBlock(len(rows[0]), len(rows)-headers)
	for i, row := range rows[headers:] {
		for j, field := range row {
			if columns[j][i], err = strconv.ParseFloat(field, 64); err != nil {
				t.Fatal(err)
			}
		}
	}
	return columns
}

func TestThePapersData(t *testing.T) {
	sections, profiles := readColumns(t, "cross_sections.csv", 1)[1:], readColumns(t, "true_profiles.csv", 1)
	config := Config{CrossSections: linalg.NewBlock(1416, 4), Altitudes: profiles[0]}
	truth := make([]float64, 200)
	for g, column := range sections {
		mean := linalg.Dot(column, slices.Repeat([]float64{1.0 / 1416}, 1416))
		for w, value := range column {
			config.CrossSections[w][g] = value / mean
		}
		for j, density := range profiles[g+1] {
			truth[4*j+g] = math.Log(density * mean)
		}
	}
	m := build(t, config)
	near(t, "path lengths", 1e-11, slices.Concat(m.paths...), slices.Concat(readColumns(t, "geometry_A.csv", 0)...))

	must(t, m.Observe(&framework.Observations{
		Data: slices.Concat(readColumns(t, "T_obs.csv", 0)...), SD: slices.Concat(readColumns(t, "noise_sd.csv", 0)...),
	}))
	byGas := []float64{-4.679804444928774, -12.672325423521924, -17.197129442228857, -41.24105136717249}
	priorMean := slices.Repeat(byGas, 50)
	forEachPass(m, func(name string) {
		if got, err := m.Misfit(truth); err != nil || math.Abs(got-35304.793467) > 1e-6 {
			t.Errorf("%s: the misfit at the truth is %.7f (%v)", name, got, err)
		}
		if got, err := m.Misfit(priorMean); err != nil || math.Abs(got-709401.1115) > 1e-4 {
			t.Errorf("%s: the misfit at the prior mean is %.5f (%v)", name, got, err)
		}
	})
}

// BenchmarkPaperSize reports the quickest call, which other work on the machine disturbs least.
func BenchmarkPaperSize(b *testing.B) {
	p := randomProblem(b, 4, 1416, 50, "")
	v, dst, outputs := slices.Repeat([][]float64{slices.Clone(p.x)}, 24), linalg.NewBlock(24, 200), p.forward(b, p.x)
	run := func(name string, call func() error) {
		b.Run(name, func(b *testing.B) {
			best := time.Hour
			for b.Loop() {
				p.x[0] = -p.x[0] // a new point each time
				start := time.Now()
				err := call()
				best = min(best, time.Since(start))
				must(b, err)
			}
			b.ReportMetric(float64(best), "ns/op")
		})
	}
	forEachPass(p.model, func(name string) {
		run("Gradient/"+name, func() error {
			_, err := p.Gradient(dst[0], p.x)
			return err
		})
	})
	run("Forward", func() error { return p.Forward(outputs, p.x) })
	run("GaussNewton24", func() error { return p.GaussNewton(dst, p.x, v) })
}
