// Package noise has the likelihoods of a forward map's outputs: Gaussian, Student, log-normal and Poisson, with a scale
// for each group of observations and with correlation in time. They run in the host, so they serve every model.
package noise

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
)

// Family is the distribution of an observation y about the model's output f.
type Family string

// The families. The sd σ is the observation's own times the scale of its group.
const (
	Gaussian  Family = "gaussian"  // y = f + σε
	Student   Family = "student"   // y = f + σt, where t has Student's distribution
	LogNormal Family = "lognormal" // log y = log f + σε
	Poisson   Family = "poisson"   // y is a count with mean f
)

// Model is the form of the noise. Its lists have an entry for each value of the data, and count from 0.
type Model struct {
	Family   Family    // Gaussian by default
	DOF      float64   // Student's degrees of freedom
	Observed []int     // the output that each value measures; by default, one value for each output
	Groups   []int     // by default all are in group 0
	Times    []float64 // if given, the noise within a group has the correlation exp(−|Δt|/length)
}

// GroupCount is the number of groups.
func (m Model) GroupCount() int {
	if len(m.Groups) == 0 {
		return 1
	}
	return slices.Max(m.Groups) + 1
}

// validate checks the model against the data and the number of outputs. Messages count from 1.
func (m Model) validate(obs *framework.Observations, outputs int) error {
	size := len(obs.Data)
	switch {
	case m.Observed == nil && size != outputs:
		return fmt.Errorf("the data has %d values but the model has %d outputs", size, outputs)
	case m.Observed != nil && len(m.Observed) != size:
		return fmt.Errorf("observed lists %d outputs but the data has %d values", len(m.Observed), size)
	case m.Groups != nil && len(m.Groups) != size:
		return fmt.Errorf("the noise groups have %d entries but the data has %d values", len(m.Groups), size)
	case m.Times != nil && len(m.Times) != size:
		return fmt.Errorf("the noise correlation has %d times but the data has %d values", len(m.Times), size)
	}
	for i, output := range m.Observed {
		if output < 0 || output >= outputs {
			return fmt.Errorf("entry %d of observed is %d, but the outputs are numbered 1 to %d", i+1, output+1, outputs)
		}
	}
	for i, group := range m.Groups {
		if group < 0 || group >= size {
			return fmt.Errorf("entry %d of the noise groups is %d; number them from 1, with no gaps", i+1, group+1)
		}
	}
	if err := m.validateFamily(obs); err != nil {
		return err
	}
	return m.validateData(obs)
}

func (m Model) validateFamily(obs *framework.Observations) error {
	switch family := m.Family; {
	case !slices.Contains([]Family{Gaussian, Student, LogNormal, Poisson}, family):
		return fmt.Errorf(`the likelihood is %q; it must be "gaussian", "student", "lognormal" or "poisson"`, family)
	case family != Student && m.DOF != 0:
		return errors.New(`dof belongs to the likelihood "student"`)
	case family == Student && !(m.DOF > 0 && m.DOF <= math.MaxFloat64):
		return fmt.Errorf("dof is %v; it must be positive and finite", m.DOF)
	case family == Poisson && (obs.SD != nil || obs.Covariance != nil || m.Groups != nil):
		return errors.New("a Poisson count's variance is its mean, so it takes no noise sd, covariance, scale or groups")
	case family == Poisson && m.Times != nil:
		return errors.New("counts in the Poisson likelihood are independent, so it takes no noise correlation")
	case family == Student && obs.Covariance != nil:
		return errors.New("a Student likelihood takes no noise covariance, which would spread each outlier over " +
			"the other observations; give an sd, and a noise correlation if the data is a time series")
	case obs.Covariance != nil && m.Times != nil:
		return errors.New("a noise covariance holds its correlations already; give an sd with a noise correlation")
	}
	return nil
}

func (m Model) validateData(obs *framework.Observations) error {
	withNoise := *obs
	if m.Family == Poisson {
		withNoise.SD = slices.Repeat([]float64{1}, len(obs.Data))
	}
	if err := withNoise.Validate(len(obs.Data)); err != nil {
		return err
	}
	for i, y := range obs.Data {
		switch {
		case !obs.Used(i):
		case m.Family == Poisson && (y < 0 || y != math.Floor(y)):
			return fmt.Errorf("observation %d of the data is %v; a Poisson count is a whole number, 0 or more", i+1, y)
		case m.Family == LogNormal && y <= 0:
			return fmt.Errorf("observation %d of the data is %v; a log-normal likelihood needs positive data", i+1, y)
		case m.Times != nil && !(math.Abs(m.Times[i]) <= math.MaxFloat64):
			return fmt.Errorf("time %d of the noise correlation is %v", i+1, m.Times[i])
		}
	}
	return nil
}

// Datum is a value of the data that takes part in the likelihood.
type Datum struct {
	Index  int // in the data
	Output int
	Group  int
	Value  float64
	SD     float64 // before its group's scale; 1 for a count
	// Gap is the time since the datum before. It is infinite at the start of a group, and without times.
	Gap float64
}

// arrange lists the data in use. If there are times, it sorts them by group and then by time.
func (m Model) arrange(obs *framework.Observations) ([]Datum, error) {
	var data []Datum
	for i, y := range obs.Data {
		if !obs.Used(i) {
			continue
		}
		d := Datum{Index: i, Output: i, Value: y, SD: 1, Gap: math.Inf(1)}
		if m.Observed != nil {
			d.Output = m.Observed[i]
		}
		if m.Groups != nil {
			d.Group = m.Groups[i]
		}
		if obs.SD != nil {
			d.SD = obs.SD[i]
		} else if obs.Covariance != nil {
			d.SD = math.Sqrt(obs.Covariance[i][i])
		}
		data = append(data, d)
	}
	if m.Times == nil {
		return data, nil
	}
	slices.SortStableFunc(data, func(a, b Datum) int {
		return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(m.Times[a.Index], m.Times[b.Index]))
	})
	for k := 1; k < len(data); k++ {
		before, d := data[k-1], &data[k]
		if before.Group != d.Group {
			continue
		}
		if d.Gap = m.Times[d.Index] - m.Times[before.Index]; d.Gap == 0 {
			return nil, fmt.Errorf("observations %d and %d have the same time, %v, so their noise would be identical; "+
				"put separate series in separate noise groups", before.Index+1, d.Index+1, m.Times[d.Index])
		}
	}
	return data, nil
}
