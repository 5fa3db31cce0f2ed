// Package figure holds figures as plain data, which survives JSON with its NaN and Inf, and draws them.
// Values that cannot be placed on an axis leave a gap. All text is drawn as it is written, with no markup.
package figure

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// MaxPanels is the most that a figure may have.
const MaxPanels = 100

// Figure is a grid of panels.
type Figure struct {
	Title   string  `json:"title,omitempty"`
	Caption string  `json:"caption,omitempty"` // how to read it; a page shows it, a picture does not
	Columns int     `json:"columns,omitempty"` // 0 chooses
	Panels  []Panel `json:"panels"`
}

// Panel is one pair of axes, with either series or a map.
type Panel struct {
	Title    string   `json:"title,omitempty"`
	XLabel   string   `json:"x_label,omitempty"`
	YLabel   string   `json:"y_label,omitempty"`
	LogX     bool     `json:"log_x,omitempty"`
	LogY     bool     `json:"log_y,omitempty"`
	Vertical bool     `json:"vertical,omitempty"` // X runs upwards and Y to the right, as for profiles
	XTicks   []string `json:"x_ticks,omitempty"`  // names for X = 1, 2, …
	YSpans   Numbers  `json:"y_spans,omitempty"`  // values that the Y axis reaches even if no series does
	Series   []Series `json:"series,omitempty"`
	Rules    []Rule   `json:"rules,omitempty"`
	Map      *Map     `json:"map,omitempty"`
}

// Series is a curve, a band, or both. With points and bars, the band is drawn as error bars.
type Series struct {
	Label  string  `json:"label,omitempty"` // for the legend
	X      Numbers `json:"x,omitempty"`     // 1, 2, … if empty
	Y      Numbers `json:"y,omitempty"`
	Lower  Numbers `json:"lower,omitempty"`
	Upper  Numbers `json:"upper,omitempty"`
	Style  string  `json:"style,omitempty"`  // "line" (the default), "dashed", "points", "linepoints" or "bars"
	Colour int     `json:"colour,omitempty"` // from 1; 0 takes the first that is free
}

// Rule is a line across a panel at one value of Y, such as a threshold.
type Rule struct {
	Label string
	Y     float64
}

// Map shows values in the plane by colour, either on a grid or at scattered points.
type Map struct {
	Label     string      `json:"label,omitempty"` // of the colour bar
	Values    Numbers     `json:"values"`
	Shape     [2]int      `json:"shape,omitzero"`   // of a grid, with the first coordinate fastest
	Origin    [2]float64  `json:"origin,omitzero"`  // the centre of its first cell
	Spacing   [2]float64  `json:"spacing,omitzero"` // between its cells
	X         Numbers     `json:"x,omitempty"`      // of scattered points
	Y         Numbers     `json:"y,omitempty"`
	Diverging bool        `json:"diverging,omitempty"` // blue below zero and red above
	Range     Numbers     `json:"range,omitempty"`     // the two ends of the colour bar; by default those of the values
	Sites     [][]float64 `json:"sites,omitempty"`     // places to mark
	// Shades may stand for a grid's values: a deflated byte for each, from 1 to 255 across the range, or 0 for none.
	Shades []byte `json:"shades,omitempty"`
}

// Validate says what, if anything, keeps the figure from being drawn. Messages count from 1.
func (f Figure) Validate() error {
	if len(f.Panels) == 0 || len(f.Panels) > MaxPanels {
		return fmt.Errorf("a figure needs 1 to %d panels, but has %d", MaxPanels, len(f.Panels))
	}
	if f.Columns < 0 {
		return fmt.Errorf("a figure cannot have %d columns", f.Columns)
	}
	for i, panel := range f.Panels {
		if err := panel.validate(); err != nil && len(f.Panels) > 1 {
			return fmt.Errorf("panel %d: %w", i+1, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (p Panel) validate() error {
	if p.LogX && len(p.XTicks) > 0 {
		return errors.New("an axis of names cannot be logarithmic")
	}
	if p.Map != nil {
		if len(p.Series)+len(p.Rules)+len(p.XTicks) > 0 || p.LogX || p.LogY || p.Vertical {
			return errors.New("a map takes no series or rules, and its axes are plain")
		}
		return p.Map.validate()
	}
	for i, s := range p.Series {
		if err := s.validate(); err != nil && s.Label != "" {
			return fmt.Errorf("series %d (%s) %w", i+1, s.Label, err)
		} else if err != nil {
			return fmt.Errorf("series %d %w", i+1, err)
		}
	}
	return nil
}

func (s Series) validate() error {
	switch {
	case !slices.Contains([]string{"", "line", "dashed", "points", "linepoints", "bars"}, s.Style):
		return fmt.Errorf("has the style %q; the styles are line, dashed, points, linepoints and bars", s.Style)
	case s.Colour < 0:
		return fmt.Errorf("has the colour %d; colours count from 1", s.Colour)
	case len(s.Lower) != len(s.Upper) || len(s.Lower) > 0 && len(s.Y) > 0 && len(s.Lower) != len(s.Y):
		return fmt.Errorf("has %d lower and %d upper limits for %d y values", len(s.Lower), len(s.Upper), len(s.Y))
	case len(s.X) > 0 && len(s.X) != s.length():
		return fmt.Errorf("has %d x values but %d y values", len(s.X), s.length())
	}
	return nil
}

func (s Series) length() int { return max(len(s.Y), len(s.Lower)) }

func (s Series) x(i int) float64 {
	if len(s.X) == 0 {
		return float64(i + 1)
	}
	return s.X[i]
}

func (m *Map) onGrid() bool { return m.Shape != [2]int{} }

func (m *Map) validate() error {
	m, err := m.unpacked()
	if err != nil {
		return err
	}
	if len(m.Range) > 0 && (len(m.Range) != 2 || !drawable(m.Range...) || m.Range[0] >= m.Range[1]) {
		return fmt.Errorf("a map's range is two finite numbers, the lower first, not %v", m.Range)
	}
	for i, site := range m.Sites {
		if len(site) != 2 || !drawable(site...) {
			return fmt.Errorf("site %d of the map is %v, not two finite coordinates", i+1, site)
		}
	}
	switch {
	case !m.onGrid() && (len(m.X) != len(m.Values) || len(m.Y) != len(m.Values)):
		return fmt.Errorf("the map has %d values for %d x and %d y coordinates", len(m.Values), len(m.X), len(m.Y))
	case !m.onGrid():
		return nil
	case min(m.Shape[0], m.Shape[1]) < 1 || float64(m.Shape[0])*float64(m.Shape[1]) != float64(len(m.Values)):
		return fmt.Errorf("the map has %d values for a grid of %d by %d", len(m.Values), m.Shape[0], m.Shape[1])
	case !drawable(m.Origin[0], m.Origin[1], m.Spacing[0], m.Spacing[1]) || min(m.Spacing[0], m.Spacing[1]) <= 0:
		return errors.New("a map's grid needs a finite origin and a positive spacing")
	}
	return nil
}

// drawable leaves room to take differences without overflow.
func drawable(values ...float64) bool {
	for _, v := range values {
		if !(math.Abs(v) < 1e300) {
			return false
		}
	}
	return true
}
