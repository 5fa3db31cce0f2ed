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
