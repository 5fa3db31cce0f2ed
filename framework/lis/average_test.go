package lis

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework/linalg"
)

func addOuter(sum [][]float64, pairs linalg.Eigenpairs, weight float64) {
	for k, v := range pairs.Vectors {
		for i := range sum {
			linalg.Axpy(sum[i], weight*pairs.Values[k]*v[i], v)
		}
	}
}

func TestTheRunningAverageIsTheDenseOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, terms := rapid.IntRange(1, 12).Draw(t, "n"), rapid.IntRange(1, 15).Draw(t, "terms")
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var a average
		difference := linalg.NewBlock(n, n)
		for range terms {
			vectors := linalg.NewBlock(rng.IntN(n+1), n)
			for _, v := range vectors {
				linalg.FillNormal(v, rng)
			}
			term, _ := outerProducts(vectors)
			addOuter(difference, term, 1/float64(terms))
			before := linalg.Eigenpairs{Values: a.Values, Vectors: linalg.NewBlock(len(a.Values), n)}
			for k := range before.Vectors {
				copy(before.Vectors[k], a.Vectors[k])
			}
			overlaps, err := a.add(term, 1e-9, 100)
			if err != nil {
				t.Fatal(err)
			}
			got, want := distance(a.Values, before.Values, overlaps), Distance(a.Eigenpairs, before)
			if math.Abs(got-want) > 1e-5 {
				t.Fatalf("distance %v, want %v", got, want)
			}
		}
		addOuter(difference, a.Eigenpairs, -1)
		for _, row := range difference {
			if linalg.Dot(row, row) > 1e-15 {
				t.Fatalf("off by %v", difference)
			}
		}
	})
}
