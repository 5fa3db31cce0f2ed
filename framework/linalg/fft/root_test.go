package fft

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
)

func coordinates(i int, shape []int) []int {
	var c []int
	for _, n := range shape {
		c, i = append(c, i%n), i/n
	}
	return c
}

// circulant sums cosines directly. Eigenvalue k is the mean of weights[k] and its mirror's.
func circulant(period []int, weights []float64) []float64 {
	row, cells := make([]float64, len(weights)), make([][]int, len(weights))
	for i := range cells {
		cells[i] = coordinates(i, period)
	}
	for j := range row {
		for k, weight := range weights {
			phase := 0.0
			for axis, m := range period {
				phase += float64(cells[j][axis]*cells[k][axis]%m) / float64(m)
			}
			row[j] += weight * math.Cos(2*math.Pi*phase) / float64(len(row))
		}
	}
	return row
}

func TestRootSquaresToTheCornerOfTheCirculant(t *testing.T) {
	defer func(old cpu.Level) { cpu.Active = old }(cpu.Active)
	rng := rand.New(rand.NewPCG(1, 2))
	lines, boxes := [][]int{{2}, {16}, {360}}, [][]int{{4, 5, 6}, {6, 2, 20}, {1, 9, 4}}
	planes := [][]int{{1, 2}, {5, 2}, {30, 4}, {9, 18}, {16, 32}, {3, 50}}
	for _, period := range slices.Concat(lines, planes, boxes) {
		for _, share := range []float64{1, 0.3} { // of the modes that have any variance
			weights := make([]float64, size(period))
			for k := range weights {
				if rng.Float64() < share {
					weights[k] = 0.1 + rng.Float64()
				}
			}
			row, corner := circulant(period, weights), slices.Clone(period)
			for axis := range corner {
				corner[axis] -= rng.IntN(period[axis]/2 + 1)
			}
			for cpu.Active = cpu.Go; cpu.Active <= cpu.Best; cpu.Active++ {
				t.Run(fmt.Sprint(period, corner, share, cpu.Active), func(t *testing.T) {
					root := NewSpectrum(period, row).Root(corner, 3, 1e-12)
					if share == 1 && root.Columns() != len(row) || share < 1 && len(row) > 100 && root.Columns() > len(row)*3/4 {
						t.Errorf("%d columns for %d cells", root.Columns(), len(row))
					}
					checkRoot(t, root, period, corner, row)
				})
			}
		}
	}
}

func checkRoot(t *testing.T, root *Root, period, corner []int, row []float64) {
	x, z := make([]float64, size(corner)), make([]float64, root.Columns())
	work := func() []float64 { return slices.Repeat([]float64{math.NaN()}, root.Workspace()) }
	for j := len(x) - 1; j >= 0; j -= 1 + len(x)/7 {
		clear(x)
		x[j] = 1
		root.ApplyTranspose(z, x, work())
		root.Apply(x, z, work())
		for i, got := range x {
			lag, here, there := 0, coordinates(i, corner), coordinates(j, corner)
			for axis, m := range slices.Backward(period) {
				lag = lag*m + (here[axis]-there[axis]+m)%m
			}
			if !(math.Abs(got-9*row[lag]) < 1e-13) {
				t.Fatalf("entry %d, %d is %v, want %v", i, j, got, 9*row[lag])
			}
		}
	}
	// The product above would not notice a transpose that is off by a rotation.
	white := make([]float64, len(z))
	for k := range white {
		white[k] = math.Sin(float64(k * k))
	}
	root.ApplyTranspose(z, x, work())
	image, difference := make([]float64, len(x)), 0.0
	root.Apply(image, white, work())
	for i := range x {
		difference += x[i] * image[i]
	}
	for k := range z {
		difference -= z[k] * white[k]
	}
	if !(math.Abs(difference) < 1e-12) {
		t.Errorf("the adjoint identity is off by %v", difference)
	}
}

func TestDeficitIsTheMeanNegativePart(t *testing.T) {
	weights := slices.Repeat([]float64{1}, 24)
	// 1 and 7 pair up with ones; the others are real modes.
	weights[0], weights[1], weights[7], weights[12] = -1, -5, -9, -2
	if got := NewSpectrum([]int{6, 4}, circulant([]int{6, 4}, weights)).Deficit(); math.Abs(got-15.0/24) > 1e-14 {
		t.Errorf("got %v/24", 24*got)
	}
}

func TestFastShape(t *testing.T) {
	if got := FastShape([]int{239, 13, 13}); !slices.Equal(got, []int{240, 15, 16}) {
		t.Errorf("got %v", got)
	}
}
