// Package mcse has the Monte Carlo standard errors that chains and estimators share.
package mcse

import (
	"math"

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
	squares, count := 0.0, 0.0
	for _, row := range batches {
		squares += linalg.Dot(row, row)
		count += float64(len(row))
	}
	if squares == 0 {
		return 0
	}
	return max(Series(batches), math.Sqrt(squares/(count*(count-1))))
}

// Root turns the error of a variance into that of its root.
func Root(varianceError, sd float64) float64 {
	if varianceError == 0 {
		return 0
	}
	return varianceError / (2 * sd)
}
