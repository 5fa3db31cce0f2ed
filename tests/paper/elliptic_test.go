package paper

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

// The expected values in this file come from the NumPy implementation in bench/baseline.

func TestPriorSpectrum(t *testing.T) {
	r := run(t, "elliptic/prior.lua", "mesh=30x10")
	r.expect("printed kernel: modes", 293, 0)
	r.expect("smoother kernel: modes", 254, 0)
	spectra := r.panels("prior", 4)[2].Series
	near(t, "the printed kernel's first eigenvalue", spectra[0].Y[0], 7.6032654526, 1e-6)
	near(t, "the smoother kernel's first eigenvalue", spectra[1].Y[0], 94.742749338, 1e-6)
}

const coarseCells = 60 * 20

// rms is the root mean square of f over the cells of the coarse mesh.
func rms(f func(i int) float64) float64 {
	sum := 0.0
	for i := range coarseCells {
		sum += f(i) * f(i)
	}
	return math.Sqrt(sum / coarseCells)
}

// coarsen averages blocks of 2×2 cells of a field on 120×40.
func coarsen(fine []float64) []float64 {
	coarse := make([]float64, coarseCells)
	for i, value := range fine {
		coarse[i/120/2*60+i%120/2] += value / 4
	}
	return coarse
}

func TestMeshRefinement(t *testing.T) {
	r := run(t, "elliptic/refinement.lua", "meshes={{60,20},{120,40}}", "iterations=8")
	r.expect("60×20: misfit at the mode", 15.697522, 1e-4)
	r.expect("120×40: misfit at the mode", 15.864188, 1e-4)
	r.expect("60×20: first eigenvalue at the mode", 32.6025, 1e-3)
	r.expect("120×40: first eigenvalue at the mode", 32.3856, 1e-3)
	near(t, "the iterations plotted", float64(len(r.panels("convergence", 3)[0].Series[1].Y)), 8, 0)
	basis := r.panels("basis", 10)
	for k := 0; k < len(basis); k += 2 {
		if c := cosine(basis[k].Map.Values, coarsen(basis[k+1].Map.Values)); c <= 0 || k == 0 && c < 0.8 {
			t.Errorf("the cosine between %s and %s is %.2f", basis[k].Title, basis[k+1].Title, c)
		}
	}
}

func TestSubspaceAgainstFullSpace(t *testing.T) {
	r := run(t, "elliptic/comparison.lua", "mesh=60x20", "iterations=40", "warmup=500", "draws=1000", "full_draws=2000")
	reference := columns(t, filepath.Join(testenv.Root(), "testdata", "elliptic", "posterior_120x40.csv"))
	for name, fine := range reference {
		reference[name] = coarsen(fine)
	}
	reduced, full := r.estimates("estimate"), r.estimates("estimate-2")

	// The data moves the means by 0.15 sd (rms), so half of that tells the posterior from the prior.
	near(t, "the subspace's means against the reference, in sds", rms(func(i int) float64 {
		return (reduced["mean"][i] - reference["lis_mean"][i]) / reference["lis_sd"][i]
	}), 0, 0.075)
	near(t, "the subspace's sds against the reference, relatively", rms(func(i int) float64 {
		return reduced["sd"][i]/reference["lis_sd"][i] - 1
	}), 0, 0.02)
	near(t, "the full space's means against the reference, in standard errors", rms(func(i int) float64 {
		return (full["mean"][i] - reference["mean"][i]) / math.Hypot(full["mcse"][i], reference["mcse_mean"][i])
	}), 1, 0.6)

	if ratio := r.value("mala, subspace: ESS per step") / r.value("hessian-mala, full space: ESS per step"); !(ratio > 4) {
		t.Errorf("a step in the subspace is worth only %.1f in the full space; the baseline has 8", ratio)
	}
	for _, panel := range r.panels("autocorrelation", 8)[:4] {
		if inside, outside := panel.Series[0].Y[10], panel.Series[1].Y[10]; !(inside < outside) {
			t.Errorf("%s at lag 10: %.2f in the subspace, %.2f in the full space", panel.Title, inside, outside)
		}
	}
	r.panels("means", 2)
	v := r.panels("variances", 4)
	near(t, "the two parts of the variance less their sum", rms(func(i int) float64 {
		return v[0].Map.Values[i] + v[1].Map.Values[i] - v[2].Map.Values[i]
	}), 0, 1e-9)
}

func expectSensorDimensions(r result, want map[int]float64) {
	r.t.Helper()
	r.expect("noise sd", 0.3422491352888, 1e-9)
	for sensors, dimension := range want {
		r.expect(fmt.Sprint(sensors, " sensors"), dimension, 0.1*dimension)
	}
	r.panels("setup", 2)
	r.panels("basis", 2*len(want))
	near(r.t, "the number of spectra", float64(len(r.panels("spectra", 1)[0].Series)), float64(len(want)), 0)
}

func TestSensorStudy(t *testing.T) {
	expectSensorDimensions(run(t, "elliptic/sensors.lua", "grids=4,7", "iterations=20"), map[int]float64{32: 23, 98: 34})
}

func TestSensorStudyWithAllGrids(t *testing.T) {
	fullSize(t)
	dimensions := map[int]float64{32: 23, 98: 34, 338: 53, 1250: 84}
	expectSensorDimensions(run(t, "elliptic/sensors.lua", "iterations=12"), dimensions)
}
