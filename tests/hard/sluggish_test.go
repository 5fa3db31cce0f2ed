package hard

import (
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/inversion"
)

// At this rank no map is made, and HMC crawls along the valley while all else mixes at once.
func TestSluggishChainsGoOnWithLongerTrajectories(t *testing.T) {
	p := Problem{"valley", append(slices.Repeat([]*Core{linear()}, 32), banana(0.2, 0.06)), 0, true}
	a := solve(p, 1, inversion.SolveOptions{})
	t.Log(a.Method, a.Run.Diagnostics.MinBulkESS)
	if misses := p.Answer().Misses(a.Estimate); misses != nil || !a.Trusted {
		t.Errorf("unknowns %v are wrong, under the verdict %v", misses, a.Verdict)
	}
	if !strings.Contains(a.Method, "Set aside") || a.Run.Summary.Warmup != 0 {
		t.Errorf("the chains did not go on from sluggish ones: %s", a.Method)
	}
}
