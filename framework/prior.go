package framework

// Prior is a Gaussian x = μ + Lz with z ~ N(0, I). L may be rectangular, and nothing needs its inverse.
// All methods are safe for concurrent use, and callers leave the returned slices unchanged.
type Prior interface {
	// Dim is the length of x.
	Dim() int
	// WhiteDim is the length of z: the number of columns of L.
	WhiteDim() int
	// Mean is μ.
	Mean() []float64
	// Variance is the diagonal of LLᵀ.
	Variance() []float64
	// Factor sets dst = Lz.
	Factor(dst, z []float64)
	// FactorTranspose sets dst = Lᵀx.
	FactorTranspose(dst, x []float64)
}

// TransformedPrior is a Gaussian whose components reach the model, and the user, through increasing functions.
type TransformedPrior interface {
	Prior
	// Transform maps the Gaussian value x of unknown i to the user's variable, and gives the derivative there.
	Transform(i int, x float64) (value, slope float64)
}
