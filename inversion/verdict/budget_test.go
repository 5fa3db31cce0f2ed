package verdict

import (
	"math"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework/posterior"
)

func TestEachLimitOfASurrogateFromBothSides(t *testing.T) {
	nan := Number(math.NaN())
	for _, c := range []struct {
		budget  Budget
		cost    posterior.Cost
		trusted bool
		phrase  string
	}{
		{Budget{LargestError: 0.149, LargestSDError: 0.149, Unexplained: 0.39}, posterior.Cost{}, true, "approximate"},
		{Budget{LargestError: 0.151}, posterior.Cost{}, false, "rough"},
		{Budget{LargestError: nan}, posterior.Cost{}, false, "rough"},
		{Budget{LargestSDError: 0.151}, posterior.Cost{}, false, "rough"},
		{Budget{Unexplained: 0.41}, posterior.Cost{}, false, "cannot explain 41%"},
		{Budget{Unexplained: nan}, posterior.Cost{}, false, "poor"},
		{Budget{Unsettled: true}, posterior.Cost{}, false, "not settled"},
		{Budget{FoldsBack: true}, posterior.Cost{}, false, "another mode"},
		{Budget{MisfitError: 0.049}, posterior.Cost{}, true, "approximate"},
		{Budget{MisfitError: 0.051}, posterior.Cost{}, false, "only a misfit"},
		{Budget{Reducible: 0.51}, posterior.Cost{}, true, "More runs would help: `lisrun resume DIR --budget 600`"},
		{Budget{Reducible: 0.49}, posterior.Cost{}, true, "would not help; `lisrun resume DIR --budget 9000`"},
		{Budget{Reducible: 1, Abandoned: 8000}, posterior.Cost{}, true, "would not help"},
		{Budget{OutputDraws: 22}, posterior.Cost{}, true, "worth 22 draws, so their sds are off by about 15%"},
		{Budget{Quantities: true}, posterior.Cost{}, true, "does not cover the sds of quantities"},
		{Budget{Spreads: []Spread{{"q", 11.6, 10, 0.05}}}, posterior.Cost{}, false, "the runs give 10 ± 0.5"},
		{Budget{Spreads: []Spread{{"q", 10, 11.6, 0.05}}}, posterior.Cost{}, false, "in doubt"},
		{Budget{Spreads: []Spread{{"q", 11.4, 10, 0.05}}}, posterior.Cost{}, true, "approximate"},
		{Budget{Spreads: []Spread{{"q", 11.6, 10, 0.07}}}, posterior.Cost{}, true, "approximate"},
		{Budget{}, posterior.Cost{Raised: 99}, true, "scattered"},
		{Budget{}, posterior.Cost{Raised: 101}, false, "FAILED in 101 of 300"},
		{Budget{Walled: true}, posterior.Cost{Rejected: 150}, true, "zero there"},
		{Budget{Walled: true}, posterior.Cost{Crashed: 9, Fault: "bus error"}, false, "bus error"},
	} {
		c.budget.Runs, c.budget.MostRuns, c.budget.ExactCalls = 300, 3000, 9000
		list, text := Solve{Stage: Stage{Cost: c.cost}, Budget: &c.budget}.Findings(), ""
		for _, f := range list {
			text += f.String() + "\n"
		}
		if Trusted(list) != c.trusted || !strings.Contains(text, c.phrase) {
			t.Errorf("want trusted = %v and %q for %+v, but got:\n%s", c.trusted, c.phrase, c.budget, text)
		}
	}
}
