package occultation

import (
	"math"
	"unsafe"
)

// The assembly takes up to fusedGases gases, and tileWidth wavelengths at a time. It relies on these layouts.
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

type fusedKernel func(r *registers, extinction *extinctionTile, data *dataTile, tiles int, constants *expConstants)

// fusedPass does the work of model.fitLine, its twin in Go, without ever storing a transmission. The weight joins
// the optical depth in the exponent, so a weight of zero, as in the padding, gives an exact zero.
type fusedPass struct {
	kernel     fusedKernel
	registers  *registers
	constants  *expConstants
	extinction []extinctionTile
	data       []dataTile // by line, then tile
}

func newFusedPass(instructions string, extinction, weight, scaled [][]float64) *fusedPass {
	kernel := fusedKernels[instructions]
	if kernel == nil || len(extinction) > fusedGases {
		return nil
	}
	wavelengths := len(extinction[0])
	tiles := (wavelengths + tileWidth - 1) / tileWidth
	f := &fusedPass{
		kernel: kernel, registers: &aligned[registers](1)[0], constants: newExpConstants(),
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
	f.kernel(r, &f.extinction[0], &f.data[l*tiles], tiles, f.constants)
	for g, row := range gradient {
		row[l] = total(&r.gradient[g])
	}
	return total(&r.squares)
}

func total(v *[8]float64) float64 {
	return ((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]))
}

// expConstants are for 2ᵗ = 2ᵏ·2ʳ. AVX2 rounds t to a whole k; AVX-512 rounds to sixteenths, and needs a shorter series.
type expConstants struct {
	sixteenths      [16]uint64 // the bits of 2^(j/16), less the j<<48 that arrives with the exponent
	lowest, highest [4]float64 // at the lowest t the bits of 2ᵏ are zero; at the highest the misfit overflows
	// Adding one of these rounds t, and leaves 16k or k + 1023 in the low bits.
	toSixteenths, toWhole [4]float64
	taylor                [13][4]float64 // of 2ʳ
}

func newExpConstants() *expConstants {
	wide := func(v float64) [4]float64 { return [4]float64{v, v, v, v} }
	c := &aligned[expConstants](1)[0]
	c.lowest, c.highest, c.toSixteenths, c.toWhole = wide(-1023), wide(1000), wide(0x1.8p48), wide(0x1.8p52+1023)
	for j := range c.sixteenths {
		c.sixteenths[j] = math.Float64bits(math.Exp2(float64(j)/16)) - uint64(j)<<48
	}
	coefficient := 1.0
	for k := range c.taylor {
		c.taylor[k] = wide(coefficient)
		coefficient *= math.Ln2 / float64(k+1)
	}
	return c
}

// aligned returns count values, which hold no pointers, starting on a cache line.
func aligned[T any](count int) []T {
	var value T
	words := make([]float64, count*int(unsafe.Sizeof(value))/8+8)
	start := -uintptr(unsafe.Pointer(&words[0])) / 8 % 8
	return unsafe.Slice((*T)(unsafe.Pointer(&words[start])), count)
}
