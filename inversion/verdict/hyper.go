package verdict

import "math"

const (
	// A posterior that has moved by less than slightShift, and keeps mostSpread of the sd, is much like its prior.
	slightShift, mostSpread = 0.3, 0.85
	// The prior leaves under 0.2% beyond farShift on either side.
	farShift = 3
	// A draw within this share of the longest length shows that the limit cuts the posterior.
	nearLimit = 0.95
)

// Hyper holds the facts about the posterior of a hyperparameter.
type Hyper struct {
	Name string
	// Shift and Spread are its mean and sd on the scale that makes its prior a standard normal.
	Shift, Spread    float64
	Nested           bool // its prior has hyperparameters of its own, which may take up what the data says
	HeavyTail        bool
	Largest, Longest float64 // its largest draw, and the length at which the field's factor ends
}

// Findings says whether the data has informed the hyperparameter, and whether its figures can be trusted.
func (h Hyper) Findings(about string) []Finding {
	f := findings{about: about}
	switch {
	case h.Nested:
	case math.Abs(h.Shift) < slightShift && h.Spread > mostSpread:
		f.note("The data has hardly informed %s: its posterior is much like its prior.", h.Name)
		f.advise("Whatever depends on it rests on that prior.")
	case math.Abs(h.Shift) > farShift:
		f.note("The data has pulled %s far into the tail of its prior, %.1f sd from the centre.", h.Name, h.Shift)
		f.advise("The prior is holding it back; check its units, or widen it.")
	}
	if h.HeavyTail {
		f.note("The posterior of %s has so long a tail that its mean and sd say little.", h.Name)
		f.advise("Use its median and band.")
	}
	if h.Largest > nearLimit*h.Longest {
		f.warn("The posterior of %s is cut off at %.3g, the longest length that the field was built for.", h.Name, h.Longest)
		f.advise("If such lengths are plausible, centre its prior on a longer one; if not, give that prior an upper bound.")
	}
	return f.list
}
