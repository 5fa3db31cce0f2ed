package prior

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/mesh"
)

func TestConditioningMatchesKriging(t *testing.T) {
	square := [][]float64{{0, 0}, {2, 0}, {2, 2}, {0, 2}}
	halves := [][]int{{0, 1, 2}, {0, 2, 3}}
	partial := gridOf(0.7, 3, 3)
	partial.Grid.Active = []int{0, 2, 6, 8}
	wells := Wells{Places: [][]float64{{1.5, 0.5}, {0, 2, 0}, {1.5, 0.5}}}
	wells.Values, wells.SD = []float64{3, -1, 2}, []float64{0.5, 0, 0.2}
	for name, c := range map[string]struct {
		on            *framework.Geometry
		first, second []float64 // the weights of the unknowns in the first two wells
	}{
		"triangles": {&framework.Geometry{Mesh: &mesh.Mesh{Points: square, Cells: halves, Dimension: 2}},
			[]float64{0.25, 0.5, 0.25, 0}, []float64{0, 0, 0, 1}},
		"a quadrilateral": {&framework.Geometry{Mesh: &mesh.Mesh{Points: square, Cells: [][]int{{0, 1, 2, 3}}, Dimension: 2}},
			[]float64{3.0 / 16, 9.0 / 16, 3.0 / 16, 1.0 / 16}, []float64{0, 0, 0, 1}},
		"cells": {&framework.Geometry{Mesh: &mesh.Mesh{Points: square, Cells: halves, Dimension: 2, OnCells: true}},
			[]float64{1, 0}, []float64{0, 1}},
		"points": {&framework.Geometry{Points: square}, []float64{0, 1, 0, 0}, []float64{0, 0, 0, 1}},
		"grid":   {partial, []float64{0, 1, 0, 0}, []float64{0, 0, 1, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			n := c.on.Size()
			mean := []float64{1, 2, 3, 4}[:n]
			base := accepts(t)(Field(mean, c.on, Kernel{Family: "exponential", SD: 1.5, Length: 2}))
			p := accepts(t)(Builder{}.Conditioned(base, c.on, wells))

			prior, h := mat.NewDense(n, n, nil), mat.NewDense(3, n, slices.Concat(c.first, c.second, c.first))
			for j := range n {
				prior.SetRow(j, covarianceColumn(base, j))
			}
			var s, gain, removed mat.Dense
			s.Product(h, prior, h.T())
			s.Add(&s, mat.NewDiagDense(3, []float64{0.25, 0, 0.04}))
			if err := s.Inverse(&s); err != nil {
				t.Fatal(err)
			}
			gain.Product(prior, h.T(), &s)
			removed.Product(&gain, h, prior)
			var miss, shift mat.VecDense
			miss.MulVec(h, mat.NewVecDense(n, mean))
			miss.SubVec(mat.NewVecDense(3, wells.Values), &miss)
			shift.MulVec(&gain, &miss)
			for j := range n {
				if want := mean[j] + shift.AtVec(j); !(math.Abs(p.Mean()[j]-want) < 1e-10) {
					t.Errorf("mean %d is %v, want %v", j, p.Mean()[j], want)
				}
				for i, got := range covarianceColumn(p, j) {
					if want := prior.At(i, j) - removed.At(i, j); !(math.Abs(got-want) < 1e-10) {
						t.Errorf("covariance %d, %d is %v, want %v", i, j, got, want)
					}
				}
			}
			checkVariance(t, p, 1, 1e-10)
		})
	}
}

func TestBadWellsAreNamed(t *testing.T) {
	grid := gridOf(1, 4, 4)
	base := mustField(t, grid, Kernel{Family: "exponential", SD: 1, Length: 2})
	at := func(second []float64, value, sd float64) Wells {
		return Wells{[][]float64{{1.2, 1.2}, second}, []float64{0, value}, []float64{0, sd}}
	}
	for want, wells := range map[string]Wells{
		"well 2, at [4.1 1], is outside the grid": at([]float64{4.1, 1}, 1, 1),
		"well 2 has 1 coordinates":                at([]float64{1}, 1, 1),
		"well 2 is at [2 2] with the value NaN":   at([]float64{2, 2}, math.NaN(), 1),
		"noise sd of well 2 is -1":                at([]float64{2, 2}, 1, -1),
		"already fix the value at well 2":         at([]float64{1.7, 1.7}, 1, 0),
		"1 wells, 0 values":                       {Places: [][]float64{{1, 1}}},
	} {
		refuses(t, want)(Builder{}.Conditioned(base, grid, wells))
	}
	points := &framework.Geometry{Points: grid.Locations()}
	refuses(t, "not near any")(Builder{}.Conditioned(base, points, at([]float64{40, 1}, 1, 1)))
	refuses(t, "only a Gaussian")(Builder{}.Conditioned(accepts(t)(LogNormal(base)), grid, at([]float64{2, 2}, 1, 1)))
}
