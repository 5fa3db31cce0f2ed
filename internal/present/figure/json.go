package figure

import (
	"encoding/json"

	"github.com/lisrun/lisrun/inversion/verdict"
)

// Numbers is a list that is stored as [Number] is.
type Numbers []float64

// MarshalJSON implements [json.Marshaler].
func (n Numbers) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, v := range n {
		if i > 0 {
			text = append(text, ',')
		}
		number, err := Number(v).MarshalJSON()
		if err != nil {
			return nil, err
		}
		text = append(text, number...)
	}
	return append(text, ']'), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (n *Numbers) UnmarshalJSON(text []byte) error {
	var list []Number
	if err := json.Unmarshal(text, &list); err != nil {
		return err
	}
	*n = nil
	for _, v := range list {
		*n = append(*n, float64(v))
	}
	return nil
}

// Number is a float that may be NaN or ±Inf.
type Number = verdict.Number

type storedRule struct {
	Label string `json:"label,omitempty"`
	Y     Number `json:"y"`
}

// MarshalJSON implements [json.Marshaler].
func (r Rule) MarshalJSON() ([]byte, error) { return json.Marshal(storedRule{r.Label, Number(r.Y)}) }

// UnmarshalJSON implements [json.Unmarshaler].
func (r *Rule) UnmarshalJSON(text []byte) error {
	var stored storedRule
	err := json.Unmarshal(text, &stored)
	*r = Rule{stored.Label, float64(stored.Y)}
	return err
}
