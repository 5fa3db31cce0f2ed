package chain

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestAShortenedDrawKeepsItsDigitsAndBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		numbers := rapid.Float64Range(-1e150, 1e150)
		value, first := numbers.Draw(t, "value"), numbers.Draw(t, "first")
		short := shortened([]float64{value}, []float64{first})[0]
		if short < min(value, first) || short > max(value, first) {
			t.Fatalf("%v has left the range", short)
		}
		if !(math.Abs(short-value) <= 1e-5*min(math.Abs(value), math.Abs(value-first))) {
			t.Fatalf("%v has lost digits", short)
		}
	})
	const lastFourBytes = 1<<32 - 1
	if short := shortened([]float64{math.Pi}, []float64{1})[0]; math.Float64bits(short)&lastFourBytes != 0 {
		t.Errorf("%x is no shorter", short)
	}
}
