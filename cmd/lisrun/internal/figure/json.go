package figure

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
)

// Numbers is a list whose NaN and ±Inf are the strings "NaN", "+Inf" and "-Inf" in JSON.
type Numbers []float64

// MarshalJSON implements [json.Marshaler].
func (n Numbers) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, v := range n {
		if i > 0 {
			text = append(text, ',')
		}
		text = number(v).append(text)
	}
	return append(text, ']'), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (n *Numbers) UnmarshalJSON(text []byte) error {
	var list []number
	if err := json.Unmarshal(text, &list); err != nil {
		return err
	}
	*n = nil
	for _, v := range list {
		*n = append(*n, float64(v))
	}
	return nil
}

type number float64

func (n number) append(text []byte) []byte {
	if v := float64(n); !math.IsNaN(v) && !math.IsInf(v, 0) {
		return strconv.AppendFloat(text, v, 'g', -1, 64)
	}
	return fmt.Appendf(text, `"%v"`, float64(n))
}

func (n number) MarshalJSON() ([]byte, error) { return n.append(nil), nil }

func (n *number) UnmarshalJSON(text []byte) error {
	v, err := strconv.ParseFloat(string(bytes.Trim(text, `"`)), 64)
	*n = number(v)
	return err
}

type storedRule struct {
	Label string `json:"label,omitempty"`
	Y     number `json:"y"`
}

// MarshalJSON implements [json.Marshaler].
func (r Rule) MarshalJSON() ([]byte, error) { return json.Marshal(storedRule{r.Label, number(r.Y)}) }

// UnmarshalJSON implements [json.Unmarshaler].
func (r *Rule) UnmarshalJSON(text []byte) error {
	var stored storedRule
	err := json.Unmarshal(text, &stored)
	*r = Rule{stored.Label, float64(stored.Y)}
	return err
}
