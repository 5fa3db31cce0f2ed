package prior

import (
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse"
)

// Builder makes the priors that can take long to make. Its zero value is ready to use.
type Builder struct {
	Progress linalg.Progress
	// Exact has a field on points or on a mesh factored densely, however many unknowns it has.
	Exact bool
	// Longest, if positive, gives the SPDE priors of all lengths up to it the same whitened coordinates, in which
	// their factor varies smoothly with the length. On a mesh that is always so.
	Longest float64
}

// Dense is [Builder.Dense] with no progress shown.
func Dense(mean []float64, covariance [][]float64) (framework.Prior, error) {
	return Builder{}.Dense(mean, covariance)
}

// DensePrecision is [Builder.DensePrecision] with no progress shown.
func DensePrecision(mean []float64, precision [][]float64) (framework.Prior, error) {
	return Builder{}.DensePrecision(mean, precision)
}

// SparsePrecision is [Builder.SparsePrecision] with no progress shown.
func SparsePrecision(mean []float64, entries []sparse.Entry) (framework.Prior, error) {
	return Builder{}.SparsePrecision(mean, entries)
}

// Field is [Builder.Field], but exact on any points whose dense factor fits in memory.
func Field(mean []float64, on *framework.Geometry, kernel Kernel) (framework.Prior, error) {
	exact := on != nil && on.Mesh == nil && requireDense(len(on.Points), "") == nil
	return Builder{Exact: exact}.Field(mean, on, kernel)
}

// SPDE is [Builder.SPDE] on a grid, with no anisotropy.
func SPDE(mean []float64, grid *framework.Grid, sd, length float64) (framework.Prior, error) {
	return Builder{}.SPDE(mean, &framework.Geometry{Grid: grid}, Kernel{SD: sd, Length: length})
}

// part is the builder of a step that takes the whole from one share to another.
func (b Builder) part(from, to float64) Builder {
	b.Progress = b.Progress.Part(from, to)
	return b
}

func square(x float64) float64 { return x * x }

func cube(x float64) float64 { return x * x * x }
