package spelling

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

var options = []string{"tau_loc", "tau_g", "iterations", "subchain", "noise_sd", "sd", "mesh"}

func TestNearest(t *testing.T) {
	for typed, want := range map[string]string{
		"tau_lok": "tau_loc", "tauG": "tau_g", "iter": "iterations", "itreations": "iterations", "noise": "noise_sd",
		"std": "sd", "SD": "sd", "mseh": "mesh", "colour": "", "x": "", "": "",
	} {
		if got := Nearest(typed, options); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", typed, got, want)
		}
	}
}

func TestUnknown(t *testing.T) {
	for want, err := range map[string]error{
		`unknown option "tau_lok"; did you mean "tau_loc"?`:    Unknown("option", "tau_lok", options),
		`unknown sampler "gibbs"; choose from: mala, pcn`:      Unknown("sampler", "gibbs", []string{"pcn", "mala"}),
		`unknown option "mesh"; there are none to choose from`: Unknown("option", "mesh", nil),
	} {
		if err.Error() != want {
			t.Errorf("got %q, want %q", err, want)
		}
	}
}

func TestALostLetterIsForgiven(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringMatching(`[a-z]{3,12}`).Draw(t, "name")
		at := rapid.IntRange(0, len(name)-1).Draw(t, "at")
		typed := string(slices.Delete([]byte(name), at, at+1))
		if got := Nearest(typed, []string{"0123", name}); got != name {
			t.Fatalf("Nearest(%q) = %q, want %q", typed, got, name)
		}
	})
}
