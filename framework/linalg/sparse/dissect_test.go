package sparse

import (
	"math"
	"strings"
	"testing"
)

// plate couples each point of an n×n grid to its eight neighbours.
func plate(t *testing.T, n int, shift float64) (*Symmetric, [][]float64) {
	var entries []Entry
	var places [][]float64
	for i := range n * n {
		places = append(places, []float64{float64(i % n), float64(i / n)})
		entries = append(entries, Entry{i, i, 8 + shift})
		for j := max(0, i-n-1); j < i; j++ {
			if math.Abs(places[i][0]-places[j][0]) < 2 && places[i][1]-places[j][1] < 2 {
				entries = append(entries, Entry{i, j, -1}, Entry{j, i, -1})
			}
		}
	}
	matrix, err := NewSymmetric(n*n, entries)
	if err != nil {
		t.Fatal(err)
	}
	return matrix, places
}

func TestOneDissectionServesSeveralMatrices(t *testing.T) {
	const n = 20
	first, places := plate(t, n, 1)
	order := Dissect(first, places)
	if top := len(order[len(order)-1]); top != n {
		t.Errorf("the last separator has %d unknowns, not one line's", top)
	}
	analysis, err := Analyse(first, order)
	if err != nil {
		t.Fatal(err)
	}
	second, _ := plate(t, n, 5)
	for _, matrix := range []*Symmetric{first, first.Plus(2, second)} {
		c, err := analysis.Factorize(matrix, nil)
		if err != nil {
			t.Fatal(err)
		}
		column, unit := make([]float64, n*n), make([]float64, n*n)
		column[0] = 1
		c.Solve(column, column)
		c.SolveTransposed(column, column)
		matrix.Apply(unit, column)
		inverse := c.Inverse(nil)
		if math.Abs(unit[0]-1)+math.Abs(unit[1])+math.Abs(inverse.At(0, n+1)-column[n+1]) > 1e-13 {
			t.Errorf("A·A⁻¹ starts %v, and the inverse has %v for %v", unit[:2], inverse.At(0, n+1), column[n+1])
		}
		if far := inverse.At(0, n*n-1); !math.IsNaN(far) {
			t.Errorf("outside its pattern the inverse is %v", far)
		}
	}
	_, err = analysis.Factorize(first.Including([][2]int{{0, n*n - 1}}), nil)
	if err == nil || !strings.Contains(err.Error(), "row 400, column 1 is outside the pattern") {
		t.Errorf("got %v", err)
	}
}
