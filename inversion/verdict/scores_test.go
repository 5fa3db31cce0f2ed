package verdict

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework/noise"
)

func scoresOf(values []float64) Scores {
	s := Scores{Draws: [][]float64{values}, Central: values, Groups: []string{"1"}, Family: noise.Gaussian}
	for i := range values {
		s.Data = append(s.Data, noise.Datum{Index: i})
	}
	return s
}

// pattern has the root mean square rms, no outliers, and about the given correlation between neighbours.
func pattern(count int, rms, correlation float64) []float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = math.Sqrt2 * rms * math.Sin(math.Acos(correlation)*float64(i)+0.6)
	}
	return values
}

func TestScoresNameWhatTheySee(t *testing.T) {
	with := func(values []float64, outlier float64) []float64 { return append(values, outlier) }
	for name, c := range map[string]struct {
		inside, outside []float64
		text, advice    string
	}{
		"small noise":        {pattern(900, 1.28, 0), pattern(900, 1.32, 0), "stated too small", "noise_scale"},
		"small noise by few": {pattern(8, 1.75, 0), pattern(8, 1.85, 0), "stated too small", "noise_scale"},
		"large noise":        {pattern(900, 0.78, 0), pattern(900, 0.76, 0), "stated too large", "noise_scale"},
		"large noise by few": {pattern(8, 0.34, 0), pattern(8, 0.31, 0), "stated too large", "noise_scale"},
		"correlation":        {pattern(900, 1, 0.29), pattern(900, 1, 0.31), "are correlated", "noise_correlation"},
		"correlation by few": {pattern(37, 1, 0.47), pattern(37, 1, 0.56), "are correlated", "noise_correlation"},
		"outlier": {
			with(pattern(99, 0.8, 0), -4.3), with(pattern(99, 0.8, 0), -4.5), "observation 100 (-4.5 sd)", `"student"`,
		},
	} {
		if findings := scoresOf(c.inside).Findings(""); findings != nil {
			t.Errorf("%s, inside the limit: %v", name, findings)
		}
		findings := scoresOf(c.outside).Findings("")
		named := len(findings) == 1 && strings.Contains(findings[0].Text, c.text)
		if !named || !strings.Contains(findings[0].Advice, c.advice) {
			t.Errorf("%s, outside the limit: %v", name, findings)
		}
	}
}

func TestScoresRarelyRaiseAFalseAlarm(t *testing.T) {
	const trials = 2000
	rng, alarms := rand.New(rand.NewPCG(1, 2)), 0
	for trial := range trials {
		values := make([]float64, 1+trial%80)
		for i := range values {
			values[i] = rng.NormFloat64()
		}
		alarms += len(scoresOf(values).Findings(""))
	}
	if alarms > trials/100 { // five tests, each with a chance of a thousandth
		t.Errorf("%d alarms in %d trials", alarms, trials)
	}
}

func TestEachLimitOfAHyperparameterCounts(t *testing.T) {
	for _, c := range []struct {
		inside, outside Hyper
		text            string
	}{
		{Hyper{Shift: 0.31, Spread: 1}, Hyper{Shift: -0.29, Spread: 1}, "hardly informed"},
		{Hyper{Spread: 0.84}, Hyper{Spread: 0.86}, "hardly informed"},
		{Hyper{Shift: 2.9}, Hyper{Shift: -3.1}, "far into the tail"},
		{Hyper{}, Hyper{HeavyTail: true}, "so long a tail"},
		{Hyper{Largest: 9.4, Longest: 10}, Hyper{Largest: 9.6, Longest: 10}, "cut off at 10"},
	} {
		inside, outside := c.inside.Findings(""), c.outside.Findings("")
		if inside != nil || len(outside) != 1 || !strings.Contains(outside[0].Text, c.text) {
			t.Errorf("%q: inside the limit %v, outside it %v", c.text, inside, outside)
		}
	}
}
