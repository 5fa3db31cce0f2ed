package inversion

import (
	"testing"

	"github.com/lisrun/lisrun/framework/chain"
)

func TestWhenTheChainsOfASolveStop(t *testing.T) {
	for name, c := range map[string]struct {
		growth
		draws       int
		rHat, ess   float64
		divergences int
		stop        bool
	}{
		"converged":                      {growth{}, 250, 1.009, 401, 0, true},
		"converged, but wanted longer":   {growth{wanted: 900}, 250, 1.009, 401, 0, false},
		"converged, but asked for more":  {growth{least: 900}, 250, 1.009, 401, 0, false},
		"on their way":                   {growth{}, 2929, 1.03, 350, 0, false},
		"at the end of their trial":      {growth{}, 3662, 1.021, 405, 0, true},
		"nearly there at the end":        {growth{}, 3662, 1.019, 405, 0, false},
		"nearly there, but diverging":    {growth{}, 3662, 1.019, 405, 500, true},
		"agreeing, but with thin tails":  {growth{}, 3662, 1.019, 199, 0, true},
		"far apart":                      {growth{}, 500, 1.21, 100, 0, true},
		"far apart, but too soon to say": {growth{}, 499, 1.21, 100, 0, false},
		"far apart in the last attempt":  {growth{last: true}, 3662, 1.21, 100, 0, false},
	} {
		d := chain.Diagnostics{MaxRHat: c.rHat, Divergences: c.divergences}
		d.MinBulkESS, d.MinTailESS, d.MisfitESS, d.UnknownESS = c.ess, c.ess, c.ess, c.ess
		if c.enough(c.draws, d) != c.stop {
			t.Errorf("%s: they stop: %v", name, !c.stop)
		}
	}
}

func TestOnlyChainsWithAFewSlowCoordinatesAreStretched(t *testing.T) {
	for name, c := range map[string]struct {
		draws              int
		worstESS, usualESS float64
		divergences        int
		want               bool
	}{
		"sluggish":          {900, 200, 1801, 0, true},
		"only a bit slow":   {900, 226, 1801, 0, false},
		"slow throughout":   {900, 200, 1799, 0, false},
		"diverging":         {900, 200, 1801, 100, false},
		"too short to tell": {499, 5, 1801, 0, false},
	} {
		d := chain.Diagnostics{BulkESS: []float64{c.usualESS, c.worstESS, c.usualESS}, Divergences: c.divergences}
		if got := sluggish(d, c.draws); got != c.want {
			t.Errorf("%s: sluggish is %v, want %v", name, got, c.want)
		}
	}
}
