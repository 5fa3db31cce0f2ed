package darcy

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readColumns(path string) map[string][]float64 {
	rows := must(csv.NewReader(strings.NewReader(string(must(os.ReadFile(path))))).ReadAll())
	columns := map[string][]float64{}
	for _, row := range rows[1:] {
		for k, name := range rows[0] {
			columns[name] = append(columns[name], must(strconv.ParseFloat(row[k], 64)))
		}
	}
	return columns
}

func reference(name string) map[string][]float64 {
	return readColumns(filepath.Join(testenv.Root(), "testdata", "elliptic", name))
}

func build(c Config) *model { return must(New(c)).(*model) }

func paperModel(nx, ny int) *model {
	data := reference("observations.csv")
	return build(Config{Mesh: []int{nx, ny}, Sensors: Sensors{data["s1"], data["s2"]}})
}

func field(m *model, f func(s1, s2 float64) float64) []float64 {
	x := make([]float64, m.description.Dim)
	for i := range x {
		s, _ := m.description.Geometry.Location(i)
		x[i] = f(s[0], s[1])
	}
	return x
}

func probe(s1, s2 float64) float64 { return math.Sin(3*s1)*math.Cos(5*s2) + 0.3*s1 }

func halfSquare(v float64) float64 { return v * v / 2 }

func forward(t testing.TB, m *model, x []float64) []float64 {
	t.Helper()
	y := make([]float64, len(m.sensors))
	check(t, m.Forward(y, x))
	return y
}

func tangent(t testing.TB, m *model, x, v []float64) []float64 {
	t.Helper()
	y := make([]float64, len(m.sensors))
	check(t, m.Tangent([][]float64{y}, x, [][]float64{v}))
	return y
}

func adjoint(t testing.TB, m *model, x, w []float64) []float64 {
	t.Helper()
	g := make([]float64, len(x))
	check(t, m.Adjoint([][]float64{g}, x, [][]float64{w}))
	return g
}

// agree compares two vectors relative to the largest entry of the second.
func agree(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d values, want %d", what, len(got), len(want))
	}
	var worst, scale float64
	for i := range want {
		worst, scale = max(worst, math.Abs(got[i]-want[i])), max(scale, math.Abs(want[i]))
	}
	if !(worst <= tolerance*scale) {
		t.Errorf("%s is off by %.3g in %.3g", what, worst, scale)
	}
}

func TestMisfitOnThePapersMeshes(t *testing.T) {
	data := reference("observations.csv")
	for ny, want := range map[int]float64{20: 92.9918560577, 40: 93.0202099924, 60: 93.0254101811} {
		m, misfit := paperModel(3*ny, ny), 0.0
		for k, y := range forward(t, m, field(m, probe)) {
			misfit += halfSquare((y - data["pressure"][k]) / data["sd"][k])
		}
		agree(t, fmt.Sprintf("the misfit on %d×%d", 3*ny, ny), []float64{misfit}, []float64{want}, 1e-9)
	}
}

func TestOutputsAndDerivativesMatchTheReference(t *testing.T) {
	data, derivatives := reference("observations.csv"), reference("probe_60x20_derivatives.csv")
	m := paperModel(60, 20)
	x := field(m, probe)
	y := forward(t, m, x)
	agree(t, "the output", y, reference("probe_60x20_outputs.csv")["pressure"], 1e-9)
	jv := tangent(t, m, x, field(m, func(s1, s2 float64) float64 { return math.Cos(2*s1 + s2) }))
	for k, sd := range data["sd"] {
		y[k], jv[k] = (y[k]-data["pressure"][k])/(sd*sd), jv[k]/(sd*sd)
	}
	agree(t, "the gradient", adjoint(t, m, x, y), derivatives["gradient"], 1e-9)
	agree(t, "the Gauss-Newton product", adjoint(t, m, x, jv), derivatives["gauss_newton_product"], 1e-9)
}

// The benchmark of Aristoff and Bangerth, SIAM Review 65(4), 2023.
func TestAristoffBangerthVectors(t *testing.T) {
	folder := testenv.Outside(t, "data", "aristoff_bangerth")
	read := func(format string, n int) (values []float64) {
		text := must(os.ReadFile(filepath.Join(folder, "testing", fmt.Sprintf(format, n))))
		for word := range strings.FieldsSeq(string(text)) {
			values = append(values, must(strconv.ParseFloat(word, 64)))
		}
		return values
	}
	data, zero := readColumns(filepath.Join(folder, "z_hat.csv")), new(0.0)
	m := build(Config{
		Mesh: []int{32, 32}, Size: []float64{1, 1}, ParameterGrid: []int{8, 8}, Recharge: new(10.0),
		FixedHead: FixedHead{zero, zero, zero, zero}, Sensors: Sensors{data["x"], data["y"]},
	})
	for n := range 6 {
		x := read("input.%d.txt", n)
		for i, theta := range x {
			x[i] = math.Log(theta)
		}
		y, logLikelihood := forward(t, m, x), 0.0
		agree(t, fmt.Sprint("output ", n), y, read("output.%d.z.txt", n), 1e-9)
		for k, z := range data["z_hat"] {
			logLikelihood -= halfSquare((y[k] - z) / 0.05)
		}
		agree(t, fmt.Sprint("log-likelihood ", n), []float64{logLikelihood}, read("output.%d.loglikelihood.txt", n), 1e-9)
	}
}
