package paper

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

const benchmark = "aristoff-bangerth/aristoff-bangerth.lua"

func TestAristoffBangerthRecoversItsTruth(t *testing.T) {
	r := run(t, benchmark, "mesh=16x16", "iterations=20", "warmup=200", "draws=200")
	if !r.Runs[0].Exact {
		t.Error("the run is not exact")
	}
	soft, stiff := math.Log(0.1), math.Log(10)
	truth := map[int]float64{9: soft, 10: soft, 17: soft, 18: soft, 45: stiff, 46: stiff, 53: stiff, 54: stiff}
	for k, drawn := range r.panels("truth", 3)[0].Map.Values {
		near(t, fmt.Sprint("the true ln θ of cell ", k+1), drawn, truth[k], 1e-12)
	}
	// Three of the soft cells are pinned down. The published means for them are 0.094, 0.116 and 0.116.
	estimates := r.estimates("estimate")
	for _, k := range []int{9, 10, 17} {
		near(t, fmt.Sprint("θ in cell ", k+1), estimates["theta_mean"][k], 0.1, min(4*estimates["theta_sd"][k], 0.06))
	}
}

func TestAristoffBangerthMeetsThePublishedMeans(t *testing.T) {
	fullSize(t)
	folder := testenv.Outside(t, "data", "aristoff_bangerth")
	r := run(t, benchmark, "data="+folder)
	r.expect("error on the test vectors", 0, 1e-9)
	r.expect("published means met", 64, 8)
	r.expect("neither", 0, 0)
	// Long runs of the authors pin 26 means down to a thousandth. Those have no tail, and a flag on one is a false alarm.
	published, estimates := columns(t, filepath.Join(folder, "posterior_means.csv")), r.estimates("estimate")
	for k, mean := range published["mean_theta"] {
		if published["two_sigma_mc_error"][k] > 1e-3*mean {
			continue
		}
		if estimates["theta_unsure"][k] != 0 || estimates["theta_mcse"][k] > 0.03*mean {
			t.Errorf("cell %d is flagged, or has a wide error: %v", k+1, estimates["theta_mcse"][k])
		}
	}
	r.panels("published", 2)
}
