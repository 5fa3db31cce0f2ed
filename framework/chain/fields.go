package chain

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Fields holds whole draws of the unknown in bounded memory: the moments of all of them, and every Stride-th itself.
type Fields struct {
	Moments Moments
	Stride  int
	Limit   int // on the number kept
	kept    [][]float64
}

// Kept returns draws number 0, Stride, 2·Stride …, in the user's variables.
func (f *Fields) Kept() [][]float64 { return f.kept }

func (f *Fields) add(draw int, x []float64) {
	if len(x) >= largeField && len(f.kept) > 0 {
		x = shortened(x, f.kept[0])
	}
	f.Moments.Add(x, nil, 1)
	if draw%f.Stride == 0 && len(f.kept) >= f.Limit {
		f.kept, f.Stride = everyOther(f.kept), 2*f.Stride
	}
	if draw%f.Stride == 0 {
		f.kept = append(f.kept, slices.Clone(x))
	}
}

// shortened rounds a draw so that its encoding is little over half as long. Each value keeps five digits of itself and
// of its distance from the first draw. It moves towards that draw, and so stays within any bounds.
func shortened(x, first []float64) []float64 {
	const bits = 18
	short := slices.Clone(x)
	for i, value := range x {
		scale := min(math.Abs(value), math.Abs(value-first[i]))
		_, exponent := math.Frexp(scale)
		switch unit := math.Ldexp(1, exponent-bits); {
		case scale == 0 || unit == 0:
		case value > first[i]:
			short[i] = math.Floor(value/unit) * unit
		default:
			short[i] = math.Ceil(value/unit) * unit
		}
	}
	return short
}

// Moments sums weighted draws of a vector, and their squares, in consecutive batches. Monte Carlo errors come from
// the scatter between batches, which merge in pairs as they multiply. The zero value is ready to use.
type Moments struct {
	Shift   []float64 // subtracted from each draw, so that squares lose no digits; the first draw
	Size    int       // draws in a full batch
	Batches []Batch
}

// Batch holds the sums over consecutive draws.
type Batch struct {
	Count        int
	Weight       float64
	Sum, Squares []float64
}

// maxBatches leaves a chain 16 to 32 batches: enough to see their scatter, and long enough to be nearly independent.
const maxBatches = 32

// Add adds a draw x. If variance is not nil, x and variance are the conditional moments given the draw.
func (m *Moments) Add(x, variance []float64, weight float64) {
	if m.Shift == nil {
		m.Shift, m.Size = slices.Clone(x), 1
	}
	if len(m.Batches) == 0 || m.Batches[len(m.Batches)-1].Count == m.Size {
		if len(m.Batches) == maxBatches {
			m.mergePairs()
		}
		m.Batches = append(m.Batches, Batch{Sum: make([]float64, len(x)), Squares: make([]float64, len(x))})
	}
	batch := &m.Batches[len(m.Batches)-1]
	batch.Count++
	batch.Weight += weight
	sum, squares, shift := batch.Sum[:len(x)], batch.Squares[:len(x)], m.Shift[:len(x)]
	for i, value := range x {
		d := value - shift[i]
		sum[i] += weight * d
		squares[i] += weight * d * d
	}
	if variance != nil {
		linalg.Axpy(squares, weight, variance)
	}
	if batch.Count == m.Size {
		batch.shorten()
	}
}

// largeField is the number of unknowns from which draws and batches fill most of a checkpoint.
const largeField = 1 << 16

// batchBits are those that the sums of a large field keep.
const batchBits = 13

// shorten rounds the sums of a large, full batch, and so halves their encoding. They are sums of
// deviations, so that moves an estimate by about 10⁻⁴ sd. It happens in memory too, or a chain that was stopped would
// differ from one that was not.
func (b *Batch) shorten() {
	if len(b.Sum) < largeField {
		return
	}
	const dropped = 1 << (53 - batchBits) // of a float64's bits; unlike a float32, the rest keep its range
	for _, values := range [][]float64{b.Sum, b.Squares} {
		for i, value := range values {
			values[i] = math.Float64frombits((math.Float64bits(value) + dropped/2) &^ (dropped - 1))
		}
	}
}

func (m *Moments) mergePairs() {
	for k := range maxBatches / 2 {
		a, b := m.Batches[2*k], m.Batches[2*k+1]
		linalg.Axpy(a.Sum, 1, b.Sum)
		linalg.Axpy(a.Squares, 1, b.Squares)
		m.Batches[k] = Batch{a.Count + b.Count, a.Weight + b.Weight, a.Sum, a.Squares}
		m.Batches[k].shorten()
	}
	m.Batches = slices.Delete(m.Batches, maxBatches/2, maxBatches)
	m.Size *= 2
}
