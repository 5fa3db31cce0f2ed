package lis

import "github.com/lisrun/lisrun/framework/linalg"

func Distance(a, b linalg.Eigenpairs) float64 {
	overlaps := linalg.NewBlock(len(a.Values), len(b.Values))
	linalg.Gram(overlaps, a.Vectors, b.Vectors)
	return distance(a.Values, b.Values, overlaps)
}
