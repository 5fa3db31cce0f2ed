package pest

import (
	"cmp"
	"errors"
	"math"
	"regexp"
	"strings"
)

// Observation is an entry of the observation data.
type Observation struct {
	Name  string
	Value float64
	SD    float64 // of its noise; 0 for a prediction, which has the weight 0

	statedSD bool
}

var (
	observationTable = table{
		title: "observation data", columns: []string{"obsnme", "obsval", "weight", "obgnme"}, least: 4,
		required: []string{"obsnme", "obsval", "weight"},
		aliases:  map[string]string{"name": "obsnme", "value": "obsval", "group": "obgnme"},
	}
	// PEST++ gives groups their meaning by how their names begin.
	inequality = regexp.MustCompile(`^(l_|less|g_|greater|[<>]@)`)
)

func (r *caseReader) readObservations() error {
	rows, err := r.rows(observationTable, nil)
	if err != nil {
		return err
	}
	seen, weighted := map[string]bool{}, false
	for _, row := range rows {
		o, err := r.observation(row)
		if err != nil {
			return err
		} else if o.Name == "" {
			return row.errorf("the observation has no name")
		} else if seen[key(o.Name)] {
			return row.errorf("the observation %s is listed twice", o.Name)
		}
		seen[key(o.Name)] = true
		weighted = weighted || o.SD > 0
		r.Observations = append(r.Observations, o)
	}
	if !weighted {
		return errors.New(r.path + " has no observation with a weight above 0")
	}
	for _, l := range r.sections["observation groups"] {
		if len(words(l.text)) > 1 {
			r.refuse(l.place, "covfle", "a group's covariance matrix or target")
		}
	}
	return nil
}

func (r *caseReader) observation(row row) (o Observation, err error) {
	o.Name = row.cells["obsnme"]
	weight, err := row.number("weight")
	if err != nil || weight == 0 {
		o.Value, _ = row.number("obsval") // a prediction needs none
		return o, err
	}
	var errs [2]error
	o.Value, errs[0] = row.number("obsval")
	o.SD, errs[1] = row.number("standard_deviation", math.NaN())
	if o.statedSD = !math.IsNaN(o.SD); !o.statedSD {
		o.SD = 1 / weight
	}
	if err := cmp.Or(errs[:]...); err != nil {
		return o, err
	} else if weight < 0 || o.SD <= 0 {
		return o, row.errorf("the weight of %s cannot be negative, and its sd must be positive", o.Name)
	}
	switch group := key(row.cells["obgnme"]); {
	case inequality.MatchString(group):
		r.refuse(row.place, group, "a group of inequalities")
	case strings.HasPrefix(group, "regul"):
		r.refuse(row.place, group, "a group for regularisation")
	}
	for _, column := range []string{"less_than", "greater_than"} {
		if _, err := row.number(column); err == nil {
			r.refuse(row.place, column, "an inequality")
		}
	}
	r.refuseCycle(row)
	return o, nil
}
