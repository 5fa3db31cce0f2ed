package paper

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

const gomos = "gomos/gomos.lua"

// expectPrior checks that the fourth gas, which the data cannot see, comes back as its prior.
func expectPrior(t *testing.T, estimates map[string][]float64, mean, sd float64) {
	t.Helper()
	for i := 3; i < len(estimates["mean"]); i += 4 {
		near(t, fmt.Sprint("the mean of unknown ", i+1), estimates["mean"][i], mean, 0.01*sd)
		near(t, fmt.Sprint("the sd of unknown ", i+1), estimates["sd"][i], sd, 0.01*sd)
	}
}

// The expected values come from the same atmosphere written in NumPy.
func TestGomosWithItsOwnAtmosphere(t *testing.T) {
	const layers, observations, gap = 20, 150 * 20, 22758.64 // the gap is the misfit at the prior mean, without noise
	r := run(t, gomos, "wavelengths=150", "layers=20", "iterations=20", "draws=300", "full_draws=3000")
	r.expect("misfit at the truth", observations/2, 4*math.Sqrt(observations/2))
	near(t, "the misfit at the prior mean, less that at the truth",
		r.value("misfit at the prior mean")-r.value("misfit at the truth"), gap, 4*math.Sqrt(2*gap))

	reduced, full := r.estimates("estimate"), r.estimates("estimate-2")
	expectPrior(t, reduced, -41.529876, 9.770854)
	for j := range layers {
		ozone := -1.1887923 + (-10.6868147+1.1887923)*float64(j)/(layers-1)
		mean, sd := reduced["mean"][4*j], reduced["sd"][4*j]
		near(t, fmt.Sprint("ozone in layer ", j+1), mean, ozone, min(4*sd, 1))
		// Ozone lies in the subspace. Where a gas is only bounded from above, the approximation can be further off.
		near(t, fmt.Sprint("the full space's ozone in layer ", j+1), full["mean"][4*j], mean, 0.4*sd+4*full["mcse"][4*j])
	}
	for name, count := range map[string]int{"data": 6, "prior": 4, "basis": 6, "profiles": 16, "autocorrelation": 8} {
		r.panels(name, count)
	}
}

func TestGomosReadsAFolder(t *testing.T) {
	folder := t.TempDir()
	write := func(name, text string) { check(t, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o666)) }
	sections, densities, altitudes := []float64{1, 2, 4}, []float64{2e-3, 1e-3}, []float64{30, 40}
	write("cross_sections.csv", "wavelength,gas\n3000,1\n4000,2\n5000,4\n")
	write("true_profiles.csv", "altitude,gas\n30,2e-3\n40,1e-3\n")
	write("T_obs.csv", "0.2,0.6\n0.1,0.4\n0,0.1\n")
	write("noise_sd.csv", "0.01,0.02\n0.03,0.04\n0.05,0.06\n")
	data, sd := [][]float64{{0.2, 0.1, 0}, {0.6, 0.4, 0.1}}, [][]float64{{0.01, 0.03, 0.05}, {0.02, 0.04, 0.06}}

	misfit := 0.0
	for line, tangent := range altitudes {
		chord := func(top float64) float64 { return 2 * math.Sqrt(max(0, (top-tangent)*(2*6378.137+top+tangent))) }
		column := densities[0]*chord(35) + densities[1]*(chord(45)-chord(35))
		for w, section := range sections {
			residual := (math.Exp(-section*column) - data[line][w]) / sd[line][w]
			misfit += residual * residual / 2
		}
	}
	settings := []string{"data=" + folder, "iterations=3", "draws=50", "compare=false", "exact=true"}
	run(t, gomos, settings...).expect("misfit at the truth", misfit, 1e-9*misfit)

	write("T_obs.csv", "0.2,0.1,0\n0.6,0.4,0.1\n")
	outcome := testenv.Lisrun(t, folder, arguments(gomos, "out", settings)...)
	if outcome.Code == 0 || !strings.Contains(outcome.Stderr, "T_obs.csv has 2 rows of 3 values") {
		t.Errorf("transposed data gave exit code %d and\n%s", outcome.Code, outcome.Stderr)
	}
}

func runOnThePapersData(t *testing.T, settings ...string) (r result, estimates, reference map[string][]float64) {
	t.Helper()
	fullSize(t)
	reference = columns(t, testenv.Outside(t, "reference", "gomos", "posterior.csv"))
	r = run(t, gomos, append(settings, "data="+testenv.Outside(t, "data", "gomos"), "compare=false")...)
	estimates = r.estimates("estimate")
	near(t, "the number of unknowns", float64(len(estimates["mean"])), 200, 0)
	return r, estimates, reference
}

func TestGomosOnThePapersData(t *testing.T) {
	r, estimates, reference := runOnThePapersData(t)
	r.expect("misfit at the truth", 35304.793467, 1e-6)
	r.expect("misfit at the prior mean", 709401.1115, 1e-4)
	r.expect("misfit at the mode", 35300.7557, 1e-3)
	r.expect("prior term at the mode", 8.3932, 1e-3)
	for k, want := range map[int]float64{1: 1.94354e6, 2: 6.14857e5, 3: 2.90393e5} {
		r.expect(fmt.Sprintf("eigenvalue %d at the mode", k), want, 1e-5*want)
	}
	r.expect("eigenvalue 22 at the mode", 0.70, 0.005)
	r.expect("eigenvalue 23 at the mode", 0.44, 0.005)
	r.expect("dimension", 23, 1)
	for i, sd := range reference["sd"] {
		near(t, fmt.Sprint("the mean of unknown ", i+1), estimates["mean"][i], reference["mean"][i], 0.4*sd)
		near(t, fmt.Sprint("the sd of unknown ", i+1), estimates["sd"][i], sd, 0.12*sd)
	}
	expectPrior(t, estimates, -41.24105136717249, math.Sqrt(83.176078))
}

func TestExactGomosMatchesTheReference(t *testing.T) {
	_, estimates, reference := runOnThePapersData(t, "exact=true")
	for i, sd := range reference["sd"] {
		near(t, fmt.Sprint("the mean of unknown ", i+1), estimates["mean"][i], reference["mean"][i],
			4*math.Hypot(estimates["mcse"][i], reference["mcse_mean"][i]))
		// The reference gives no error for its sds. It has 7000 draws, and its chains mix much as ours do.
		near(t, fmt.Sprint("the sd of unknown ", i+1), estimates["sd"][i], sd, 4*math.Sqrt2*estimates["sd_mcse"][i])
	}
}
