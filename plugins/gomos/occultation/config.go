package occultation

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
)

// Config is what a script passes to the model.
type Config struct {
	// CrossSections has a row for each wavelength and a column for each gas. They are used as given: a cross-section
	// times a density times a length in km is an optical depth.
	CrossSections [][]float64 `json:"cross_sections"`
	// Altitudes are the centres of the layers in km, increasing. One line of sight is tangent at each.
	Altitudes []float64 `json:"altitudes"`
	// Gases names the columns; the default is "gas 1", "gas 2" and so on.
	Gases []string `json:"gases,omitempty"`
	// EarthRadius is in km; the default is 6378.137.
	EarthRadius float64 `json:"earth_radius,omitempty"`
	// Order of the unknowns is "interleaved" (gas fastest, the default) or "stacked" (altitude fastest).
	Order string `json:"order,omitempty"`
}

const equatorialRadius = 6378.137

func (c Config) radius() float64 {
	if c.EarthRadius == 0 {
		return equatorialRadius
	}
	return c.EarthRadius
}

func (c Config) profiles() *framework.Profiles {
	names := slices.Clone(c.Gases)
	for len(names) < len(c.CrossSections[0]) {
		names = append(names, fmt.Sprintf("gas %d", len(names)+1))
	}
	return &framework.Profiles{Names: names, Coordinates: slices.Clone(c.Altitudes), Interleaved: c.Order != "stacked"}
}

func (c Config) validate() error {
	switch {
	case c.Order != "" && c.Order != "interleaved" && c.Order != "stacked":
		return fmt.Errorf(`order is %q; it must be "interleaved" or "stacked"`, c.Order)
	case c.EarthRadius < 0 || !finite(c.EarthRadius):
		return fmt.Errorf("earth_radius is %v; it must be positive and finite", c.EarthRadius)
	}
	if err := c.validateGases(); err != nil {
		return err
	}
	return c.validateAltitudes()
}

func (c Config) validateGases() error {
	if len(c.CrossSections) == 0 || len(c.CrossSections[0]) == 0 {
		return errors.New("cross_sections needs a row for each wavelength and a column for each gas")
	}
	gases := len(c.CrossSections[0])
	for w, row := range c.CrossSections {
		if len(row) != gases {
			return fmt.Errorf("row %d of cross_sections has %d values, but row 1 has %d", w+1, len(row), gases)
		}
		for g, value := range row {
			if !finite(value) {
				return fmt.Errorf("row %d, column %d of cross_sections is %v", w+1, g+1, value)
			}
		}
	}
	if len(c.Gases) != 0 && len(c.Gases) != gases {
		return fmt.Errorf("gases has %d names, but cross_sections has %d columns", len(c.Gases), gases)
	}
	for g, name := range c.Gases {
		if name == "" || slices.Contains(c.Gases[:g], name) {
			return fmt.Errorf("name %d of gases is %q; each gas needs a name of its own", g+1, name)
		}
	}
	return nil
}

func (c Config) validateAltitudes() error {
	if len(c.Altitudes) < 2 {
		return fmt.Errorf("altitudes has %d values; at least 2 are needed to give the layers a thickness", len(c.Altitudes))
	}
	for j, z := range c.Altitudes {
		switch {
		case !finite(z*z) || z <= -c.radius():
			return fmt.Errorf("altitude %d is %v km; it must be finite and above the centre of the planet", j+1, z)
		case j > 0 && z <= c.Altitudes[j-1]:
			return fmt.Errorf("altitudes must increase, but altitude %d is %v after %v", j+1, z, c.Altitudes[j-1])
		}
	}
	return nil
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
