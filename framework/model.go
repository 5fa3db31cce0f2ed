package framework

// Model is what a model's author writes. Beside Describe it has either
//
//   - a forward map ([Forwarder], and if possible [Tangenter] and [Adjointer]), to which the library adds a
//     Gaussian likelihood, or
//   - a likelihood of its own ([Misfitter], and if possible [Gradienter] and [GaussNewtoner]).
//
// A model is used by one goroutine at a time, and equal inputs must give equal results. An error at a point rejects
// that point; see [Failure].
type Model interface {
	Describe() Description
}

// Description is what a model declares about itself.
type Description struct {
	Name     string    `json:"name,omitempty"`
	Dim      int       `json:"dim"`               // number of unknowns
	Outputs  int       `json:"outputs,omitempty"` // length of the forward map's value; 0 if there is none
	Names    []string  `json:"names,omitempty"`   // optional, one for each unknown
	Geometry *Geometry `json:"geometry,omitempty"`

	OutputNames []string `json:"output_names,omitempty"` // optional, one for each output
}

// Forwarder is a model with a forward map G.
type Forwarder interface {
	// Forward sets dst = G(x).
	Forward(dst, x []float64) error
}

// Tangenter is a forward map with Jacobian products.
type Tangenter interface {
	// Tangent sets dst[k] = J(x)·v[k]. The latest Forward was at x, so its factorisation can be reused.
	Tangent(dst [][]float64, x []float64, v [][]float64) error
}

// Adjointer is a forward map with transposed Jacobian products.
type Adjointer interface {
	// Adjoint sets dst[k] = J(x)ᵀ·w[k]. The latest Forward was at x, so its factorisation can be reused.
	Adjoint(dst [][]float64, x []float64, w [][]float64) error
}

// Misfitter is a model with a likelihood of its own.
type Misfitter interface {
	// Misfit is the negative log-likelihood η(x), up to a constant.
	Misfit(x []float64) (float64, error)
}

// Gradienter is a likelihood with a gradient.
type Gradienter interface {
	// Gradient sets dst = ∇η(x) and returns η(x).
	Gradient(dst, x []float64) (float64, error)
}

// GaussNewtoner is a likelihood with a positive semidefinite approximation H to its Hessian; for Gaussian noise,
// H = Jᵀ Γ⁻¹ J.
type GaussNewtoner interface {
	// GaussNewton sets dst[k] = H(x)·v[k].
	GaussNewton(dst [][]float64, x []float64, v [][]float64) error
}

// Observer is a [Misfitter] that takes its data from the script. If it is also a [Forwarder] it may return
// [errors.ErrUnsupported], and the library's Gaussian likelihood is used in place of its own.
type Observer interface {
	Observe(*Observations) error
}

// Capabilities says which calls of an [Evaluator] work.
type Capabilities struct {
	Forward     bool `json:"forward"`
	Tangent     bool `json:"tangent"`
	Adjoint     bool `json:"adjoint"`
	Misfit      bool `json:"misfit"`
	Gradient    bool `json:"gradient"`
	GaussNewton bool `json:"gauss_newton"`
}

// Evaluator is the host's view of one instance of a model, bound to its data. One goroutine uses it at a time.
// Calls may come in any order. One that the model lacks returns [errors.ErrUnsupported]; a failed point, NaN and
// ±Inf included, returns a [*Failure]; any other error ends the run. Outputs that are not observed may be NaN or ±Inf.
type Evaluator interface {
	Forwarder
	Tangenter
	Adjointer
	Misfitter
	Gradienter
	GaussNewtoner
	Capabilities() Capabilities
	// Restrict returns the misfit as a function of θ, where x = origin + Σ θₖ·basis[k]. A plugin does the projection
	// on its own side. The arguments are kept, not copied; the result is valid until the next Restrict.
	Restrict(origin []float64, basis [][]float64) (Target, error)
	Close() error
}

// Provider is a configured model, wherever it runs: in this process, in a plugin or behind a server.
type Provider interface {
	Describe() Description
	// Open starts an evaluator that is independent of all others. With nil observations it has a misfit only if the
	// model brings its own. Open is safe for concurrent use.
	Open(*Observations) (Evaluator, error)
}
