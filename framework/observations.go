package framework

import (
	"errors"
	"fmt"
	"math"
)

// Observations are data with Gaussian noise. Exactly one of SD and Covariance is set.
type Observations struct {
	Data       []float64
	SD         []float64   // one for each observation
	Covariance [][]float64 // of the noise
	Omit       []bool      // optional: observations to leave out, whose data, noise and outputs may be anything
}

// Used reports whether observation i takes part in the likelihood.
func (o *Observations) Used(i int) bool { return o.Omit == nil || !o.Omit[i] }

// FirstNonFinite is the number of the first observed output that is NaN or infinite, counted from 0, or −1 if there is
// none. Without observations, every output counts.
func (o *Observations) FirstNonFinite(outputs []float64) int {
	for i, value := range outputs {
		if !(math.Abs(value) <= math.MaxFloat64) && (o == nil || o.Used(i)) {
			return i
		}
	}
	return -1
}

// Validate checks the observations against a model with the given number of outputs. Messages count from 1.
func (o *Observations) Validate(outputs int) error {
	switch {
	case len(o.Data) != outputs:
		return fmt.Errorf("the data has %d values but the model has %d outputs", len(o.Data), outputs)
	case (o.SD == nil) == (o.Covariance == nil):
		return errors.New("give the noise either as an sd or as a covariance")
	case o.SD != nil && len(o.SD) != outputs:
		return fmt.Errorf("the noise sd has %d values but the data has %d", len(o.SD), outputs)
	case o.Covariance != nil && len(o.Covariance) != outputs:
		return fmt.Errorf("the noise covariance has %d rows but the data has %d values", len(o.Covariance), outputs)
	case o.Omit != nil && len(o.Omit) != outputs:
		return fmt.Errorf("the list of omitted observations has %d values but the data has %d", len(o.Omit), outputs)
	}
	for i, y := range o.Data {
		if rows := o.Covariance; rows != nil && len(rows[i]) != outputs {
			return fmt.Errorf("row %d of the noise covariance has %d values, not %d", i+1, len(rows[i]), outputs)
		}
		if !o.Used(i) {
			continue
		}
		if math.IsNaN(y) || math.IsInf(y, 0) {
			return fmt.Errorf("observation %d of the data is %v", i+1, y)
		}
		if o.SD == nil {
			continue
		}
		// The weight is checked too: an sd of 1e-200 is positive, but its weight is infinite.
		if sd := o.SD[i]; !(sd > 0) || math.IsInf(sd, 0) || math.IsInf(1/(sd*sd), 0) {
			return fmt.Errorf("the noise sd of observation %d is %v; it must be positive and finite", i+1, sd)
		}
	}
	return nil
}
