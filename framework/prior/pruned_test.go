package prior

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

func TestAPrunedPriorHasTheColumnsOfTheWhole(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for name, on := range map[string]*framework.Geometry{
		"dense": gridOf(0.1, 9, 8), "periodic": gridOf(0.05, 37, 30), "in three dimensions": gridOf(0.2, 9, 10, 21),
	} {
		whole := mustField(t, on, Kernel{Family: "exponential", SD: 2, Length: 0.1})
		if _, isPeriodic := whole.(*periodic); isPeriodic == (name == "dense") {
			t.Fatalf("%s: the prior is a %T", name, whole)
		}
		var columns linalg.Selection
		for column := range whole.WhiteDim() / 3 { // whole strips of waves go
			if rng.IntN(3) > 0 {
				columns = append(columns, column)
			}
		}
		pruned := Pruned(whole, columns)
		x, z := linalg.NewBlock(2, whole.Dim()), linalg.NewBlock(2, pruned.WhiteDim())
		for range 2 { // the second time with used workspace
			linalg.FillNormal(z[0], rng)
			wide := columns.Widen(z[:1], whole.WhiteDim())[0]
			whole.Factor(x[0], wide)
			if pruned.Factor(x[1], z[0]); !floats.EqualApprox(x[0], x[1], 1e-12) {
				t.Errorf("%s: Lz differs", name)
			}
			whole.FactorTranspose(wide, x[0])
			columns.Take(z[0], wide)
			if pruned.FactorTranspose(z[1], x[0]); !floats.EqualApprox(z[0], z[1], 1e-12) {
				t.Errorf("%s: Lᵀx differs", name)
			}
		}
	}
}
