package experiment

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestNoNameMeansTwoThings(t *testing.T) {
	awkward := rapid.SampledFrom([]string{
		"k", "K", "k_2", "K_2", "k 2", "theta", "Theta_1", "lis_theta", "draw", "Draw", "draw_2", "x", "a/b", "a_b",
	})
	rapid.Check(t, func(t *rapid.T) {
		names := nameDraws(rapid.SliceOfN(awkward, 1, 8).Draw(t, "names"))
		theta := names.ours("theta", true)
		owners, folders := map[string]int{}, map[string]bool{theta: true, "draw": true}
		for _, name := range append([]string{theta, theta + "_1", names.ours("x", false)}, fixedColumns...) {
			owners[name] = -1
		}
		for i, n := range names {
			for _, name := range []string{n.csv, n.zarr} {
				if owner, taken := owners[name]; taken && owner != i {
					t.Fatalf("%s is used twice in %v", name, names)
				}
				owners[name] = i
			}
			if folders[strings.ToLower(n.zarr)] {
				t.Fatalf("%s shares a folder in %v", n.zarr, names)
			}
			folders[strings.ToLower(n.zarr)] = true
		}
	})
}
