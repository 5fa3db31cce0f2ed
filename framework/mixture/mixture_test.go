package mixture

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lisrun/lisrun/framework/linalg"
)

// pair is two unit Gaussians in a plane, of weights 0.7 and 0.3.
func pair(distance float64) Mixture {
	unit := Standard(2)[0].Scale
	return Mixture{{0.7, []float64{0, 0}, unit}, {0.3, []float64{distance, 0}, unit}}
}

func drawsOf(m Mixture, count int, rng *rand.Rand) (draws [][]float64, heights []float64) {
	draws, density := linalg.NewBlock(count, len(m[0].Centre)), m.Density()
	for _, draw := range draws {
		density.Draw(draw, rng)
		heights = append(heights, density.Log(draw))
	}
	return draws, heights
}

func TestTheDensityIntegratesToOne(t *testing.T) {
	const step = 0.1
	skewed, _ := Gaussian([]float64{1, -1}, [][]float64{{2, 0.9}, {0.9, 0.5}})
	density, total := pair(3).With(Mixture{skewed}, 0.4).Defensive().Density(), 0.0
	for x := -20.0; x < 20; x += step {
		for y := -15.0; y < 15; y += step {
			total += math.Exp(density.Log([]float64{x, y})) * step * step / (2 * math.Pi)
		}
	}
	if math.Abs(total-1) > 1e-5 {
		t.Errorf("its integral is %v", total)
	}
}

func TestAFitIsCloseAndItsClustersFollowTheValleys(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for distance, want := range map[float64]int{0: 1, 3: 1, 7: 2, 30: 2} {
		draws, _ := drawsOf(pair(distance), 1000, rng)
		fitted := Fit(draws, nil, rng)
		fresh, heights := drawsOf(pair(distance), 2000, rng)
		density, divergence := fitted.Defensive().Density(), 0.0
		for i, draw := range fresh {
			divergence += (heights[i] - density.Log(draw)) / float64(len(fresh))
		}
		clusters := slices.Compact(slices.Sorted(slices.Values(fitted.Clusters(fresh, heights))))
		if len(clusters) != want || divergence < 0 || divergence > 0.2 {
			t.Errorf("%v sds apart: %d clusters, and a divergence of %v", distance, len(clusters), divergence)
		}
	}
}

func TestDrawsThatTellNoCovarianceGiveNoFit(t *testing.T) {
	for _, draws := range [][][]float64{nil, {{1, 2}, {2, 1}}, linalg.NewBlock(500, 2)} {
		if fitted := Fit(draws, nil, rand.New(rand.NewPCG(1, 1))); fitted != nil {
			t.Errorf("%d draws give %v", len(draws), fitted)
		}
	}
}
