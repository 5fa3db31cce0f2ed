package slurm

import "testing"

func TestTimeLimits(t *testing.T) {
	for limit, want := range map[string]int{
		"90": 5400, "2:30": 150, "2:30:05": 9005, "1-2": 93600, "1-2:03": 93780, "1-2:03:04": 93784,
		"0": 0, "1h": 0, "-5": 0, "1:2:3:4": 0,
	} {
		if got := (Resources{Time: limit}).Seconds(); got != want {
			t.Errorf("%q is %d seconds, not %d", limit, want, got)
		}
	}
}
