package verdict

import (
	"strings"
	"testing"
)

func TestFarTailsNameTheirValues(t *testing.T) {
	for _, c := range []struct {
		tails   FarTails
		trusted bool
		says    string
	}{
		{FarTails{Heavy: []int{18, 3}, Light: 5}, false, "estimates.csv: 4, 19."},
		{FarTails{Unexamined: []int{0}}, false, "not searched for a tail beyond the draws in 1 of its 64"},
		{FarTails{Unexamined: make([]int, 30), Light: 5}, true, "1, …."},
	} {
		list := c.tails.Findings("estimate", "It", 64)
		if len(list) != 1 || Trusted(list) != c.trusted || !strings.Contains(list[0].String(), c.says) {
			t.Errorf("%+v gives %v", c.tails, list)
		}
	}
	if list := (FarTails{Light: 64}).Findings("estimate", "It", 64); list != nil {
		t.Errorf("light tails give %v", list)
	}
}
