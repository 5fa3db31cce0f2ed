package pest

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/prior"
)

// Parameter is an entry of the parameter data, in PEST's units: before scale and offset.
type Parameter struct {
	Name                string
	Transform           string // "none", "log", "fixed" or "tied"
	Value, Lower, Upper float64
	Scale, Offset       float64
	SD                  float64 // of the prior before it is cut at the bounds; of the natural logarithm for "log"

	unknown  int     // on which it depends, unless it is fixed
	ratio    float64 // to that unknown
	statedSD bool
}

// Adjustable reports whether the parameter is one of the unknowns.
func (p Parameter) Adjustable() bool { return p.Transform == "none" || p.Transform == "log" }

var parameterTable = table{
	title: "parameter data",
	columns: []string{
		"parnme", "partrans", "parchglim", "parval1", "parlbnd", "parubnd", "pargp", "scale", "offset", "dercom",
	},
	least:    9,
	required: []string{"parnme", "partrans", "parval1", "parlbnd", "parubnd"},
	aliases: map[string]string{
		"name": "parnme", "transform": "partrans", "value": "parval1", "lower_bound": "parlbnd", "upper_bound": "parubnd",
	},
}

func (r *caseReader) readParameters() error {
	parents := map[string]string{}
	rows, err := r.rows(parameterTable, func(_ line, words []string) error {
		if len(words) != 2 {
			return errors.ErrUnsupported
		}
		parents[key(words[0])] = words[1]
		return nil
	})
	if err != nil {
		return err
	}
	places, unknowns := order{}, 0
	for i, row := range rows {
		p, err := r.parameter(row)
		if err != nil {
			return err
		} else if _, twice := places[key(p.Name)]; twice {
			return row.errorf("the parameter %s is listed twice", p.Name)
		}
		if p.Adjustable() {
			p.unknown, p.ratio = unknowns, 1
			unknowns++
		}
		places[key(p.Name)] = i
		r.Parameters = append(r.Parameters, p)
	}
	for i, row := range rows {
		p := &r.Parameters[i]
		if p.Transform != "tied" {
			continue
		}
		name := cmp.Or(parents[key(p.Name)], row.cells["partied"])
		j, known := places[key(name)]
		parent := r.Parameters[j]
		if !known || !parent.Adjustable() || parent.Value == 0 {
			return row.errorf("%s must be tied to an adjustable parameter whose value is not 0, not to %q", p.Name, name)
		}
		p.unknown, p.ratio = parent.unknown, p.Value/parent.Value
	}
	if unknowns == 0 {
		return errors.New(r.path + " has no adjustable parameter")
	}
	return nil
}

func (r *caseReader) parameter(row row) (p Parameter, err error) {
	p.Name, p.Transform = row.cells["parnme"], key(row.cells["partrans"])
	var errs [6]error
	p.Value, errs[0] = row.number("parval1")
	p.Scale, errs[1] = row.number("scale", 1)
	p.Offset, errs[2] = row.number("offset", 0)
	if p.Adjustable() {
		p.Lower, errs[3] = row.number("parlbnd")
		p.Upper, errs[4] = row.number("parubnd")
		p.SD, errs[5] = row.number("standard_deviation", math.NaN())
	}
	if command, _ := row.number("dercom", 1); command > 1 {
		r.refuse(row.place, "dercom", "a command of its own for derivatives")
	}
	r.refuseCycle(row)
	switch err := cmp.Or(errs[:]...); {
	case err != nil:
		return p, err
	case p.Name == "":
		return p, row.errorf("the parameter has no name")
	case !slices.Contains([]string{"none", "log", "fixed", "tied"}, p.Transform):
		return p, row.errorf("PARTRANS of %s must be none, log, fixed or tied, not %q", p.Name, p.Transform)
	case !p.Adjustable():
		return p, nil
	case !(p.Lower <= p.Value && p.Value <= p.Upper && p.Lower < p.Upper):
		const need = "must lie within its bounds, and those must differ"
		return p, row.errorf("%s = %v %s, but they are %v and %v", p.Name, p.Value, need, p.Lower, p.Upper)
	case p.Transform == "log" && p.Lower <= 0:
		return p, row.errorf("%s is log-transformed, so its lower bound must be positive, not %v", p.Name, p.Lower)
	case p.Scale == 0 || p.SD <= 0:
		return p, row.errorf("%s is adjustable, so its scale cannot be 0, and its sd must be positive", p.Name)
	}
	if p.statedSD = !math.IsNaN(p.SD); !p.statedSD {
		p.SD = (p.gaussian(p.Upper) - p.gaussian(p.Lower)) / r.sigmaRange
	} else if p.Transform == "log" {
		p.SD *= math.Ln10 // PEST's logarithms are to base 10
	}
	return p, nil
}

// gaussian maps a value to the scale on which its prior is Gaussian.
func (p Parameter) gaussian(value float64) float64 {
	if p.Transform == "log" {
		return math.Log(value)
	}
	return value
}

// Unknowns are the adjustable parameters.
func (c *Case) Unknowns() []Parameter {
	return slices.DeleteFunc(slices.Clone(c.Parameters), func(p Parameter) bool { return !p.Adjustable() })
}

// modelValues are what the templates take, for given unknowns.
func (c *Case) modelValues(x []float64) []float64 {
	values := make([]float64, len(c.Parameters))
	for i, p := range c.Parameters {
		value := p.Value
		if p.Transform != "fixed" {
			value = p.ratio * x[p.unknown]
		}
		values[i] = value*p.Scale + p.Offset
	}
	return values
}

// Prior is that of PESTPP-IES: independent Gaussians about the initial values, in the logarithm for "log" parameters.
// It is cut at the bounds, where PESTPP-IES moves its draws onto them.
func (c *Case) Prior() (framework.Prior, error) {
	unknowns := c.Unknowns()
	var mean, sd, lower, upper []float64
	for _, p := range unknowns {
		mean = append(mean, p.gaussian(p.Value))
		sd = append(sd, p.SD)
		lower = append(lower, p.gaussian(p.Lower))
		upper = append(upper, p.gaussian(p.Upper))
	}
	base, err := prior.Diagonal(mean, sd)
	if err != nil {
		return nil, err
	}
	cut, err := prior.Truncated(base, lower, upper)
	if err != nil {
		return nil, err
	}
	return &bounded{cut.(framework.TransformedPrior), unknowns}, nil
}

type bounded struct {
	framework.TransformedPrior
	unknowns []Parameter
}

func (b *bounded) Transform(i int, x float64) (value, slope float64) {
	value, slope = b.TransformedPrior.Transform(i, x)
	p := &b.unknowns[i]
	if p.Transform == "log" {
		value = math.Exp(value)
		slope *= value
	}
	return min(max(value, p.Lower), p.Upper), slope // exp may round past a bound
}
