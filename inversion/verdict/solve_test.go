package verdict

import (
	"strings"
	"testing"
)

func TestTheTruePosteriorIsClaimedOnlyForWhatWasChecked(t *testing.T) {
	const claim = "sample the true posterior"
	for i, c := range []struct {
		change func(*Run)
		phrase string
		want   Level
	}{
		{func(*Run) {}, "Other modes were not looked for", Good},
		{func(r *Run) { r.Starts = 8 }, "from 8 other starts", Good},
		{func(r *Run) { r.Tempered = true }, "by tempering", Good},
		{func(r *Run) { r.Converged, r.RHat = false, 2 }, claim, ""},
		{func(r *Run) { r.Divergences = 4 }, claim, Good},
		{func(r *Run) { r.Divergences = 5 }, claim, ""},
		{func(r *Run) { r.MissedWeight = 0.01 }, claim, ""},
		{func(r *Run) { r.MissedWeight = 0.01 }, "miss another mode", Warning},
		{func(r *Run) { r.RemoteWeight = 1e-4 }, "too light", Warning},
	} {
		if findings := goodRunWith(func(r *Run) { r.Exact = true; c.change(r) }); levelOf(findings, c.phrase) != c.want {
			t.Errorf("case %d: want %q with %q, got %+v", i+1, c.want, c.phrase, findings)
		}
	}
}

func TestChainsFarApartAreNotToldToRunLonger(t *testing.T) {
	for rHat, want := range map[Number]bool{1.09: true, 1.11: false} {
		advice := goodRunWith(func(r *Run) { r.Converged, r.RHat = false, rHat })[0].Advice
		if strings.Contains(advice, "--draws") != want || strings.Contains(advice, "funnel") == want {
			t.Errorf("at an R-hat of %v: %s", rHat, advice)
		}
	}
	for draws, want := range map[int]bool{249: true, 250: false} {
		advice := goodRunWith(func(r *Run) { r.Converged, r.RHat, r.Draws = false, 1.11, draws })[0].Advice
		if strings.Contains(advice, "--draws") != want {
			t.Errorf("after %d draws: %s", draws, advice)
		}
	}
}

func TestAnUnsureEvidenceWarns(t *testing.T) {
	for standardError, want := range map[Number]Level{0.49: "", 0.51: Warning} {
		if got := levelOf((Solve{Evidence: &Evidence{Error: standardError}}).Findings(), "log evidence"); got != want {
			t.Errorf("an error of %v gives %q", standardError, got)
		}
	}
}
