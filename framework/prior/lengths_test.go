package prior_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
)

// Between its nodes, a field of unknown length has the covariances of the field that is built for that length.
func TestUnknownLengthsMatchKnownOnes(t *testing.T) {
	grid := func(nx, ny int) *framework.Geometry {
		spacing := []float64{1 / float64(nx), 1 / float64(nx)}
		return &framework.Geometry{Grid: &framework.Grid{Shape: []int{nx, ny}, Origin: []float64{0, 0}, Spacing: spacing}}
	}
	rough := prior.Kernel{Family: "exponential", SD: 2, Anisotropy: [][]float64{{0.55, -0.45}, {-0.45, 0.55}}}
	smooth := prior.Kernel{Family: "squared-exponential", SD: 2}
	profiles := &framework.Profiles{Names: []string{"a", "b"}, Coordinates: []float64{0, 0.1, 0.3, 0.4}, Interleaved: true}
	length := &prior.Hyper{Prior: toy.Must(prior.LogNormal(toy.Must(prior.Diagonal(one(math.Log(0.1)), one(0.4)))))}
	for name, c := range map[string]struct {
		on     *framework.Geometry
		kernel prior.Kernel
		spde   bool
	}{
		"rough points":  {on: &framework.Geometry{Points: grid(9, 7).Locations()}, kernel: rough},
		"smooth points": {on: &framework.Geometry{Points: grid(12, 9).Locations()}, kernel: smooth},
		"profiles":      {on: &framework.Geometry{Profiles: profiles}, kernel: smooth},
		"rough torus":   {on: grid(30, 20), kernel: rough},
		"smooth torus":  {on: grid(30, 20), kernel: smooth},
		"spde":          {on: grid(12, 8), kernel: prior.Kernel{SD: 2}, spde: true},
	} {
		known, unknown := prior.Builder{}.Field, prior.Builder{}.FieldOfUnknownLength
		if c.spde {
			known, unknown = prior.Builder{}.SPDE, prior.Builder{}.SPDEOfUnknownLength
		}
		n := c.on.Size()
		mean, unit, got, want := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
		unit[n/3] = 1
		lengths := prior.Parts(toy.Must(unknown(mean, c.on, c.kernel, length)))[0].Lengths
		stretched := lengths.NewStretched()
		for _, c.kernel.Length = range []float64{0.04, 0.117, 0.33} {
			piece, along, err := lengths.Locate(c.kernel.Length)
			if err != nil || stretched.Set(piece, along) != nil {
				t.Fatalf("%s has no factor at %v: %v", name, c.kernel.Length, err)
			}
			z, slope := make([]float64, lengths.WhiteDim()), make([]float64, lengths.WhiteDim())
			stretched.FactorTranspose(z, slope, unit)
			stretched.Factor(got, z)
			field := toy.Must(known(mean, c.on, c.kernel))
			z = make([]float64, field.WhiteDim())
			field.FactorTranspose(z, unit)
			field.Factor(want, z)
			if worst := floats.Distance(got, want, math.Inf(1)) / 4; !(worst < 1e-3) {
				t.Errorf("%s at the length %v: a correlation is off by %.2g", name, c.kernel.Length, worst)
			}
		}
		if _, _, err := lengths.Locate(1.01 * lengths.Longest); !framework.IsFailure(err) {
			t.Errorf("%s has a factor beyond its longest length", name)
		}
	}
}
