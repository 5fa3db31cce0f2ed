package occultation

import (
	"math"
	"unsafe"
)

// The assembly, from linalg/internal/generate, takes up to fusedGases gases, and tileWidth wavelengths at a time.
// It relies on these layouts.
const fusedGases, tileWidth = 4, 32

type (
	extinctionTile [fusedGases][tileWidth]float64
	dataTile       struct{ logWeight, scaled [tileWidth]float64 } // the logarithm is to base 2
)

// registers carries numbers to and from the assembly, each a vector wide.
type registers struct {
	columns  [fusedGases][8]float64 // in: times log₂e; only the first lane need be set
	gradient [fusedGases][8]float64 // out: partial sums
	squares  [8]float64             // out: partial sums
}

type fusedKernel func(r *registers, extinction *extinctionTile, data *dataTile, tiles int)

// fusedPass does the work of model.fitLine without ever storing a spectrum. The weight joins
// the optical depth in the exponent, so a weight of zero, as in the padding, gives an exact zero.
type fusedPass struct {
	kernel     fusedKernel
	registers  *registers
	extinction []extinctionTile
	data       []dataTile // by line, then tile
}

func newFusedPass(instructions string, extinction, weight, scaled [][]float64) *fusedPass {
	kernel := fitKernels[instructions]
	if instructions == "go" {
		kernel = fitGo
	}
	if kernel == nil || len(extinction) > fusedGases {
		return nil
	}
	wavelengths := len(extinction[0])
	tiles := (wavelengths + tileWidth - 1) / tileWidth
	f := &fusedPass{
		kernel: kernel, registers: &aligned[registers](1)[0],
		extinction: aligned[extinctionTile](tiles), data: aligned[dataTile](tiles * len(weight)),
	}
	for g, row := range extinction {
		for w, value := range row {
			f.extinction[w/tileWidth][g][w%tileWidth] = value
		}
	}
	for l := range weight {
		for w := range tiles * tileWidth {
			tile, i := &f.data[l*tiles+w/tileWidth], w%tileWidth
			if tile.logWeight[i] = math.Inf(-1); w < wavelengths {
				tile.logWeight[i], tile.scaled[i] = math.Log2(weight[l][w]), scaled[l][w]
			}
		}
	}
	return f
}

func (f *fusedPass) fitLine(gradient, columns [][]float64, l int) float64 {
	r, tiles := f.registers, len(f.extinction)
	for g, row := range columns {
		r.columns[g][0] = row[l] * math.Log2E
	}
	f.kernel(r, &f.extinction[0], &f.data[l*tiles], tiles)
	for g, row := range gradient {
		row[l] = total(&r.gradient[g])
	}
	return total(&r.squares)
}

func total(v *[8]float64) float64 {
	return ((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]))
}

// fitGo is the twin of the assembly, for a processor that has none.
func fitGo(r *registers, extinction *extinctionTile, data *dataTile, tiles int) {
	c0, c1, c2, c3 := r.columns[0][0], r.columns[1][0], r.columns[2][0], r.columns[3][0]
	var g0, g1, g2, g3, squares float64
	var values [tileWidth]float64
	dataTiles := unsafe.Slice(data, tiles)
	for n, all := 0, unsafe.Slice(extinction, tiles); n < tiles; n++ {
		e, d := &all[n], &dataTiles[n]
		// Three short loops overlap their turns better than one long one.
		for i := range tileWidth {
			values[i] = (d.logWeight[i] + c0*e[0][i] + c1*e[1][i]) + (c2*e[2][i] + c3*e[3][i])
		}
		for i := range tileWidth {
			values[i] = exp2(values[i])
		}
		for i := range tileWidth {
			p := values[i]
			residual := p - d.scaled[i]
			slope := residual * p
			squares += residual * residual
			g0, g1, g2, g3 = g0+slope*e[0][i], g1+slope*e[1][i], g2+slope*e[2][i], g3+slope*e[3][i]
		}
	}
	r.gradient[0][0], r.gradient[1][0], r.gradient[2][0], r.gradient[3][0], r.squares[0] = g0, g1, g2, g3, squares
}

// stepBits sets how finely exp2 rounds its argument: to 2⁻¹¹, which leaves a cubic right to 1e-16.
const stepBits = 11

// stepPowers holds the bits of 2^(j/2¹¹), less the j that arrives with the exponent.
var stepPowers = func() (powers [1 << stepBits]uint64) {
	for j := range powers {
		powers[j] = math.Float64bits(math.Exp2(float64(j)/(1<<stepBits))) - uint64(j)<<(52-stepBits)
	}
	return powers
}()

// exp2 is 2ᵗ = 2ᵏ·2ʳ, where k is t rounded to a step. It is 0 below the normal numbers, and keeps a NaN.
func exp2(t float64) float64 {
	const toSteps = 0x1.8p52 / (1 << stepBits)         // adding it rounds t, and leaves the count of steps in the low bits
	const ln2, lowest, highest = math.Ln2, -1022, 1000 // at the highest the misfit overflows
	if t < lowest {
		return 0
	} else if t > highest {
		t = highest
	}
	r, steps := t-(t+toSteps-toSteps), math.Float64bits(t+toSteps)
	power := math.Float64frombits(stepPowers[steps%(1<<stepBits)] + steps<<(52-stepBits))
	return power * (1 + r*(ln2+r*(ln2*ln2/2+r*(ln2*ln2*ln2/6))))
}

// aligned returns count values, which hold no pointers, starting on a cache line.
func aligned[T any](count int) []T {
	var value T
	words := make([]float64, count*int(unsafe.Sizeof(value))/8+8)
	start := -uintptr(unsafe.Pointer(&words[0])) / 8 % 8
	return unsafe.Slice((*T)(unsafe.Pointer(&words[start])), count)
}
