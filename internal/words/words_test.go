package words

import (
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestAMeanIsPrintedToWithinAHundredthOfItsSD(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		mean := rapid.Float64Range(-10, 10).Draw(t, "mean") * math.Pow10(rapid.IntRange(-30, 30).Draw(t, "exponent"))
		sd := math.Pow(10, rapid.Float64Range(-40, 40).Draw(t, "log sd"))
		text := strconv.FormatFloat(mean, 'g', Digits(mean, sd), 64)
		if back, _ := strconv.ParseFloat(text, 64); math.Abs(back-mean) > sd/100 {
			t.Fatalf("%v ± %v is printed as %s", mean, sd, text)
		}
	})
}
