// Package mcse has the Monte Carlo standard errors that chains and estimators share.
package mcse

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Series is the error of the mean of a series, which has a row for each chain. One that never varies has none.
func Series(series [][]float64) float64 {
	for _, row := range series {
		for _, value := range row {
			if value != series[0][0] {
				return diagnose.MeanMCSE(series)
			}
		}
	}
	return 0
}

// Batches is the error of a mean from centred batch means. The batches may still be correlated, so it is the larger
// of the errors with and without allowing for that.
func Batches(batches [][]float64) float64 {
	independent := Independent(batches)
	if independent == 0 {
		return 0
	}
	return max(Series(batches), independent)
}

// Independent is the error of the mean of independent, centred values.
func Independent(values [][]float64) float64 {
	squares, count := 0.0, 0.0
	for _, row := range values {
		squares += linalg.Dot(row, row)
		count += float64(len(row))
	}
	if squares == 0 {
		return 0
	}
	return math.Sqrt(squares / (count * (count - 1)))
}

// Groups is the error of the mean of centred values of which only the rows are independent. One row gives NaN.
func Groups(groups [][]float64) float64 {
	if len(groups) < 2 {
		return math.NaN()
	}
	means := make([]float64, len(groups))
	for g, row := range groups {
		means[g] = floats.Sum(row) / float64(len(row))
	}
	return Independent([][]float64{means})
}

// Root turns the error of a variance into that of its root.
func Root(varianceError, sd float64) float64 {
	if varianceError == 0 {
		return 0
	}
	return varianceError / (2 * sd)
}
