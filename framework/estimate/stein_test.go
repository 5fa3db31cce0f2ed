package estimate

import (
	"slices"
	"testing"
)

func TestEstimatesAgreeOnlyWithinTheirErrors(t *testing.T) {
	zeros, errors := make([]float64, 100), slices.Repeat([]float64{0.5}, 100)
	oneOff := func(by float64) []float64 { return append([]float64{by}, zeros[1:]...) }
	for i, c := range []struct {
		other []float64
		want  bool
	}{
		{slices.Repeat([]float64{0.79}, 100), true},
		{slices.Repeat([]float64{0.81}, 100), false},
		{oneOff(2.9), true},
		{oneOff(3.1), false},
	} {
		if agree(zeros, c.other, errors) != c.want {
			t.Errorf("case %d: want %v", i+1, c.want)
		}
	}
}

func TestTheWorstOfManyUnknownsMayBeFurtherOff(t *testing.T) {
	const n = 64000
	zeros, errors := make([]float64, n), slices.Repeat([]float64{1}, n)
	for by, want := range map[float64]bool{7.4: true, 7.6: false} {
		if agree(zeros, append([]float64{by}, zeros[1:]...), errors) != want {
			t.Errorf("off by %v: want %v", by, want)
		}
	}
}
