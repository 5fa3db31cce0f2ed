package models_test

import (
	"fmt"
	"io/fs"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestEveryFolderOfScriptsIsAnExample(t *testing.T) {
	t.Parallel()
	dir, scripts := t.TempDir(), filepath.Join(testenv.Root(), "scripts")
	list := testenv.MustLisrun(t, dir, "example").Stdout
	for _, folder := range must(os.ReadDir(scripts)) {
		name := folder.Name()
		if !folder.IsDir() {
			continue
		}
		first, _, _ := strings.Cut(read(scripts, name, name+".lua"), "\n")
		if !strings.HasPrefix(first, "-- ") || !strings.HasSuffix(first, ".") {
			t.Errorf("%s.lua does not open with a sentence that describes it", name)
		}
		wantText(t, list, name+" ", strings.TrimPrefix(first, "-- "))
		script := name
		if name == "elliptic" {
			script = "solve"
		}
		wantText(t, testenv.MustLisrun(t, dir, "example", name).Stdout, fmt.Sprintf(" %s/%s.lua\n", name, script))
		wantText(t, read(dir, name, ".lisrun/lis.lua"), "posterior")
		for _, file := range must(fs.Glob(os.DirFS(scripts), name+"/*.*")) {
			if read(scripts, file) != read(dir, file) {
				t.Errorf("%s is not a copy", file)
			}
		}
	}
	wantFailure(t, testenv.Lisrun(t, dir, "example", "pumpin"), 2, `did you mean "pumping"`)
}

// runExample runs a fresh copy into the folder out.
func runExample(t *testing.T, name string, settings ...string) (dir string) {
	dir = t.TempDir()
	testenv.MustLisrun(t, dir, "example", name)
	args := []string{name + "/" + name + ".lua"}
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	wantText(t, testenv.MustLisrun(t, dir, append([]string{"check"}, args...)...).Stdout, "The model passed.")
	testenv.MustLisrun(t, dir, append([]string{"run", "--out", "out"}, args...)...)
	return dir
}

func TestPumpingRecoversTheSyntheticAquifer(t *testing.T) {
	t.Parallel()
	estimate := summary(runExample(t, "pumping", "warmup=50", "draws=100")).Estimates[0]
	unknowns, length := estimate.Unknowns, estimate.Hyper[2]
	if length.Name != "length" || !(length.Mean < 0.5) { // the readings are 0.36 apart in the logarithm of time
		t.Errorf("%s is %g, but the noise was independent", length.Name, length.Mean)
	}
	for i, truth := range []float64{60, 3e-5} {
		if got := unknowns[i]; !(math.Abs(float64(got.Mean)-truth) < 2*float64(got.SD) && float64(got.SD) < 0.15*truth) {
			t.Errorf("%s is %g ± %.2g, but the data came from %g", got.Name, got.Mean, got.SD, truth)
		}
	}
}

func TestPumpingAgreesWithAQTESOLVOnMeasuredData(t *testing.T) {
	t.Parallel()
	wells := testenv.Outside(t, "data", "pumping_test")
	near, far := "near="+wells+"/piezometer_h30.txt", "far="+wells+"/piezometer_h90.txt"
	dir := runExample(t, "pumping", near, far, "noise=0.05", "warmup=10", "draws=10")
	for name, want := range map[string]float64{"best k": 66.086, "best Ss": 2.541e-5, "rms residual": 0.05006} {
		if got := recorded(dir, name); !(math.Abs(got/want-1) < 0.01) {
			t.Errorf("%s is %g, want %g to 1%%", name, got, want)
		}
	}
}

// The plugin uses hyperbolic tangents and scaled impedances; this uses reflection coefficients and SI units.
func TestSoundingAgreesWithTheTextbookRecursion(t *testing.T) {
	t.Parallel()
	testenv.Python(t, "grpc", "numpy")
	dir := t.TempDir()
	testenv.MustLisrun(t, dir, "example", "magnetotelluric")
	write(dir, "forward.lua", `local lis = require "lis"
local model = lis.model("magnetotelluric/sounding.py", { frequencies = { 1e4, 3, 1e-3 }, tops = { 0, 50, 2050 } })
for i, y in ipairs(model:forward { 2, 0, 3 }) do lis.record("y" .. i, y) end`)
	testenv.MustLisrun(t, dir, "run", "forward.lua", "--out", "out")
	for i, frequency := range []float64{1e4, 3, 1e-3} {
		omegaMu := complex(0, 2*math.Pi*frequency*4e-7*math.Pi)
		z := cmplx.Sqrt(omegaMu * 1000)
		for _, layer := range []struct{ resistivity, thickness complex128 }{{1, 2000}, {100, 50}} {
			own := cmplx.Sqrt(omegaMu * layer.resistivity)
			echo := (own - z) / (own + z) * cmplx.Exp(-2*cmplx.Sqrt(omegaMu/layer.resistivity)*layer.thickness)
			z = own * (1 - echo) / (1 + echo)
		}
		resistivity, phase := math.Log10(cmplx.Abs(z*z/omegaMu)), cmplx.Phase(z)*180/math.Pi
		for output, want := range map[int]float64{i + 1: resistivity, i + 4: phase} {
			if got := recorded(dir, fmt.Sprint("y", output)); !(math.Abs(got-want) < 1e-10) {
				t.Errorf("output %d is %v, want %v", output, got, want)
			}
		}
	}
}

// runSounding wants the misfit that the noise explains: half of a chi-squared variable, or less.
func runSounding(t *testing.T, settings ...string) (dir string) {
	testenv.Python(t, "grpc", "numpy")
	dir = runExample(t, "magnetotelluric", append(settings, "layers=30", "iterations=1", "warmup=10", "draws=10")...)
	s := summary(dir)
	n := float64(s.Posteriors[0].Observations)
	if !s.Modes[0].Converged || !(2*float64(s.Modes[0].Misfit) < n+3*math.Sqrt(2*n)) {
		t.Errorf("the mode has misfit %g for %g observations", s.Modes[0].Misfit, n)
	}
	if len(s.Runs) != 2 || s.Runs[0].Exact || !s.Runs[1].Exact || !(recorded(dir, "largest shift in sds") > 0) {
		t.Errorf("a subspace run and an exact one were not compared: %+v", s.Runs)
	}
	must(os.Stat(filepath.Join(dir, "out/figures/sounding.png")))
	return dir
}

func TestMagnetotelluricFindsTheSyntheticConductor(t *testing.T) {
	t.Parallel()
	// Of 30 layers, the seventh holds 200 m, in the conductor of 5 ohm m, and the sixteenth 4 km, in rock of 900.
	mean := column("mean", runSounding(t), "out/estimate-2/estimates.csv")
	if !(math.Abs(mean[6]-math.Log10(5)) < 0.5 && math.Abs(mean[15]-math.Log10(900)) < 0.5) {
		t.Errorf("log10 resistivity is %.2f in the conductor and %.2f below it", mean[6], mean[15])
	}
}

func TestMagnetotelluricFitsMeasuredData(t *testing.T) {
	t.Parallel()
	runSounding(t, "data="+testenv.Outside(t, "data", "magnetotelluric", "16-A_KN2.dat"))
}
