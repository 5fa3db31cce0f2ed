package campaign

import (
	"math"
	"slices"
	"testing"

	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// recorded is a finished case that recorded y.
func recorded(y float64, seed uint64, parameters map[string]string) outcome {
	summary := record.New()
	summary.Values = []record.Value{{Name: "y", Number: new(verdict.Number(y))}}
	return outcome{Case: script.Case{Parameters: parameters, Seed: seed}, state: finished, summary: summary}
}

func TestPlotsFollowTheVariedParameters(t *testing.T) {
	var outcomes []outcome
	for i, sampler := range []string{"a", "b", "c", "d"} {
		for k, tau := range []string{"1", "0.1", "0.01"} {
			for seed := range uint64(2) {
				y := float64(10*(i+1)+k) + float64(2*seed)
				parameters := map[string]string{"sampler": sampler, "tau": tau, "twin": "of " + tau, "fixed": "1"}
				outcomes = append(outcomes, recorded(y, seed, parameters))
			}
		}
	}
	outcomes[0].state = failed
	figures := newTable([]string{"fixed", "sampler", "twin", "tau"}, outcomes).figures()
	if len(figures) != 1 || len(figures[0].Panels) != 1 || figures[0].Validate() != nil {
		t.Fatalf("%+v", figures)
	}
	panel := figures[0].Panels[0]
	if panel.XLabel != "tau" || !panel.LogX || len(panel.Series) != 4 {
		t.Fatalf("%+v", panel)
	}
	s := panel.Series[0]
	hasPoints := slices.Equal(s.X, []float64{0.01, 0.1, 1}) && slices.Equal(s.Y, []float64{13, 12, 12})
	hasBand := slices.Equal(s.Lower, []float64{12, 11, 12}) && slices.Equal(s.Upper, []float64{14, 13, 12})
	if s.Label != "sampler = a" || !hasPoints || !hasBand {
		t.Errorf("%+v", s)
	}
}

func TestListsAndSeedsAreNamedOnTheAxis(t *testing.T) {
	on := func(mesh string) map[string]string { return map[string]string{"mesh": mesh} }
	for want, outcomes := range map[[2]string][]outcome{
		{"60,20", "9,3"}: {recorded(1, 1, on("[60,20]")), recorded(2, 1, on("[9,3]"))},
		{"4", "5"}:       {recorded(1, 4, nil), recorded(2, 5, nil)},
	} {
		if ticks := newTable([]string{"mesh"}, outcomes).figures()[0].Panels[0].XTicks; !slices.Equal(ticks, want[:]) {
			t.Errorf("the ticks are %q, not %q", ticks, want)
		}
	}
}

func TestIntervalsCoverMonteCarloErrors(t *testing.T) {
	mean, lower, upper := summarise([]int{0, 1}, []float64{1, 3}, []float64{3, 4})
	if mean != 2 || lower != -3 || upper != 7 {
		t.Errorf("%v from %v to %v", mean, lower, upper)
	}
	if _, lower, upper := summarise([]int{0, 1}, []float64{1, 3}, []float64{math.NaN(), 4}); lower != 1 || upper != 3 {
		t.Errorf("without an error, from %v to %v", lower, upper)
	}
}

func TestAMeanInTheTableHasTheDigitsOfItsSD(t *testing.T) {
	o := recorded(0, 1, nil)
	o.summary.Estimates = []verdict.Estimate{{Unknowns: []verdict.Quantity{{Name: "north", Mean: 6123456.789, SD: 5}}}}
	if _, rows := newTable(nil, []outcome{o}).brief(ofQuantity, ofQuantity); !slices.Contains(rows[0], "6123456.79") {
		t.Errorf("got %v", rows)
	}
}
