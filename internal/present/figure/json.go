package figure

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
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
		text = Number(v).append(text)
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

// Number is a float whose NaN and ±Inf are the strings "NaN", "+Inf" and "-Inf" in JSON.
type Number float64

func (n Number) append(text []byte) []byte {
	if v := float64(n); !math.IsNaN(v) && !math.IsInf(v, 0) {
		return strconv.AppendFloat(text, v, 'g', -1, 64)
	}
	return fmt.Appendf(text, `"%v"`, float64(n))
}

// MarshalJSON implements [json.Marshaler].
func (n Number) MarshalJSON() ([]byte, error) { return n.append(nil), nil }

// UnmarshalJSON implements [json.Unmarshaler].
func (n *Number) UnmarshalJSON(text []byte) error {
	v, err := strconv.ParseFloat(string(bytes.Trim(text, `"`)), 64)
	*n = Number(v)
	return err
}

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
