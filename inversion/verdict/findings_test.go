package verdict

import (
	"math"
	"strings"
	"testing"
)

func TestUnconvergedChainsAreWarnedOfWithTheRightCause(t *testing.T) {
	for want, run := range map[string]Run{
		"R-hat is 1.200":              {RHat: 1.2, ESS: 900, TailESS: 900},
		"the effective draws are 120": {RHat: 1.001, ESS: 900, TailESS: 120},
		"the misfit has too few":      {RHat: 1.001, ESS: 900, TailESS: 900},
		"too short to judge":          {RHat: Number(math.NaN())},
	} {
		run.Complete, run.Chains, run.Draws = true, 4, 1000
		if got := run.Findings()[0]; got.Level != Warning || !strings.Contains(got.Text, want) {
			t.Errorf("got %+v, want a warning with %q", got, want)
		}
	}
}
