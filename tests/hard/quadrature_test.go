package hard

import (
	"math"
	"testing"
)

func TestQuadratureGivesKnownAnswers(t *testing.T) {
	for _, c := range []struct {
		core               *Core
		mean, sd, evidence float64
	}{
		{linear(), 1 / 1.04, 0.2 / math.Sqrt(1.04), -0.5/1.04 - 0.5*math.Log(2*math.Pi*1.04)},
		{product(2, 0.2), 0.784, 1.345, -3.160},
		{frequency(), 2.5544, 0.0856, math.NaN()},
		{funnel(1.9, -0.3, -2.4, 0.8, 0.1, -1.2, 2.2), -0.235, 0.830, math.NaN()},
	} {
		a := Problem{Cores: []*Core{c.core}}.Answer()
		if !(math.Abs(a.Mean[0]-c.mean)+math.Abs(a.SD[0]-c.sd) < 2e-3) || math.Abs(a.LogEvidence-c.evidence) > 2e-3 {
			t.Errorf("got %+v, want %v ± %v and a log evidence of %v", a, c.mean, c.sd, c.evidence)
		}
	}
}
