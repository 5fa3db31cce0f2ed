package prior

import (
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/lisrun/lisrun/framework/linalg/sparse"
)

// An autoregression has a tridiagonal precision, and the covariance φ^|i−j| / (1 − φ²).
func TestSparsePrecisionOfAnAutoregression(t *testing.T) {
	const n, phi = 300, 0.9
	mean, entries := make([]float64, n), []sparse.Entry{{Value: 1 - phi*phi}}
	for i := 1; i < n; i++ {
		mean[i] = float64(i)
		entries = append(entries,
			sparse.Entry{Row: i, Col: i, Value: 1}, sparse.Entry{Row: i - 1, Col: i - 1, Value: phi * phi},
			sparse.Entry{Row: i, Col: i - 1, Value: -phi}, sparse.Entry{Row: i - 1, Col: i, Value: -phi})
	}
	p, err := SparsePrecision(mean, entries)
	if err != nil {
		t.Fatal(err)
	}
	if mean[7] = 0; p.Mean()[7] != 7 {
		t.Error("the prior does not keep its own copy of the mean")
	}
	var group sync.WaitGroup
	for j := range n {
		group.Go(func() {
			if got := p.Variance()[j] * (1 - phi*phi); !(math.Abs(got-1) < 1e-12) {
				t.Errorf("variance %d is %v times what it should be", j, got)
			}
			for i, got := range covarianceColumn(p, j) {
				if want := math.Pow(phi, math.Abs(float64(i-j))) / (1 - phi*phi); !(math.Abs(got-want) < 1e-11) {
					t.Errorf("covariance (%d, %d) is %v, want %v", i, j, got, want)
					return
				}
			}
		})
	}
	group.Wait()
}

func TestSparsePrecisionRefusesBadInput(t *testing.T) {
	one := []sparse.Entry{{Value: 1}}
	for _, c := range []struct {
		mean    []float64
		entries []sparse.Entry
		want    string
	}{
		{nil, nil, "no unknowns"},
		{[]float64{math.NaN()}, one, "mean is NaN"},
		{[]float64{0, 0}, one, "the prior's precision: the matrix is not positive definite: its diagonal is 0 in row 2"},
		{[]float64{0}, []sparse.Entry{{Value: 1e-320}}, "overflows"},
	} {
		if _, err := SparsePrecision(c.mean, c.entries); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}
