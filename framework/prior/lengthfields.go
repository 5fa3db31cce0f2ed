package prior

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/internal/covariance"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/fft"
)

const (
	// denseLengths is the most points whose factor is kept densely at every node. More get Vecchia's.
	denseLengths = 1000
	// denseNugget is the variance added to each point, so that a smooth kernel can be factored without pivoting.
	denseNugget = 1e-10

	// A torus is exact up to this many prior sds of the length, which leave out 0.1%, if it needs no more than so many
	// times the grid's cells. It serves longer lengths until it changes the correlations by worstDeficit.
	torusReach, largestTorus = 3.1, 32
	worstDeficit             = 1e-3
	// An exponential field has so much variance at small scales that such a change hardly shows. Its torus is exact only
	// up to roughReach, which leaves out 2% and more than halves its cells.
	roughReach = 2

	// An SPDE field reaches this many prior sds of the length, but no further than so many widths of its geometry.
	spdeReach, spdeWidths = 6, 30
	// Lengths under this share of the geometry's width, and of the typical length, are far below any spacing.
	independentBelow = 1e-7
)

// FieldOfUnknownLength is [Builder.Field] with a hyperparameter in place of the kernel's length. On more than a
// thousand points, and on a grid that would need too large a torus, it is Vecchia's approximation.
func (b Builder) FieldOfUnknownLength(
	mean []float64, on *framework.Geometry, kernel Kernel, length *Hyper,
) (framework.Prior, error) {
	return b.withUnknownLength(Builder.Field, (*family).field, mean, on, kernel, length)
}

// SPDEOfUnknownLength is [Builder.SPDE] with a hyperparameter in place of the kernel's length.
func (b Builder) SPDEOfUnknownLength(
	mean []float64, on *framework.Geometry, kernel Kernel, length *Hyper,
) (framework.Prior, error) {
	return b.withUnknownLength(Builder.SPDE, (*family).spde, mean, on, kernel, length)
}

// family completes the Lengths of a field.
type family struct {
	*Lengths
	builder Builder
	mean    []float64
	on      *framework.Geometry
	kernel  Kernel
	length  *Hyper
	width   float64 // of the geometry, in units of the length
}

func (b Builder) withUnknownLength(
	fixed func(Builder, []float64, *framework.Geometry, Kernel) (framework.Prior, error), complete func(*family) error,
	mean []float64, on *framework.Geometry, kernel Kernel, length *Hyper,
) (framework.Prior, error) {
	if err := length.Validate("length", true); err != nil {
		return nil, err
	}
	kernel.Length = length.At(0)
	typical, err := fixed(b, mean, on, kernel)
	if err != nil {
		return nil, err
	}
	b.Progress = nil // nodes are made later, by any goroutine
	f := &family{builder: b, mean: slices.Clone(mean), on: on, kernel: kernel, length: length}
	f.Lengths = &Lengths{Longest: math.Inf(1), spacing: roughSpacing, dim: len(mean)}
	if err := f.measure(); err != nil {
		return nil, err
	}
	if err := complete(f); err != nil {
		return nil, err
	}
	return newHierarchical(Part{Stride: 1, Base: typical, Length: length, Lengths: f.Lengths})
}

func (f *family) at(length float64) Kernel {
	kernel := f.kernel
	kernel.Length = length
	return kernel
}

// measure sets the width to twice the distance from the first place to the farthest, which bounds the diameter.
func (f *family) measure() error {
	unit := f.at(1)
	unit.Family, unit.Smoothness = "exponential", 0
	rho, points, err := unit.correlationOn(f.on.Locations())
	if err != nil {
		return err
	}
	points = rho.whitened(points, 1)
	for _, point := range points {
		f.width = max(f.width, 2*math.Sqrt(squaredDistance(point, points[0])))
	}
	f.width = cmp.Or(f.width, f.kernel.Length)
	f.shortest = independentBelow * min(f.width, f.kernel.Length)
	return nil
}

// ownFactors takes a function whose factors all have the same columns.
func (f *family) ownFactors(build func(Kernel) (framework.Prior, error)) error {
	typical, err := build(f.kernel)
	if err != nil {
		return err
	}
	f.whiteDim = typical.WhiteDim()
	f.build = func(length float64) (n node, err error) {
		n.own, err = build(f.at(length))
		return n, err
	}
	return nil
}

func (f *family) spde() error {
	if grid := f.on.Grid; grid != nil && (len(grid.Shape) == 3 || f.kernel.Anisotropy != nil) {
		f.kernel.Family, f.kernel.Smoothness = "matern", 2-float64(len(grid.Shape))/2
		return f.field()
	}
	f.Longest = max(f.kernel.Length, min(f.length.At(spdeReach), spdeWidths*f.width))
	f.builder.Longest = f.Longest * math.Exp(LengthDegree*f.spacing) // past the last node
	return f.ownFactors(func(kernel Kernel) (framework.Prior, error) { return f.builder.SPDE(f.mean, f.on, kernel) })
}

func (f *family) field() error {
	const smooth = 3 // a Matérn kernel of this smoothness or more
	if f.kernel.Family == "squared-exponential" || f.kernel.Smoothness >= smooth {
		f.spacing = smoothSpacing
	}
	if grid := f.on.Grid; grid != nil && len(f.mean) > alwaysDense && len(grid.Shape) <= 3 {
		if err := f.onTorus(grid); !errors.Is(err, errNoEmbedding) {
			return err
		}
	}
	profiles := f.on.Profiles
	if profiles == nil {
		return f.ownFactors(f.onPoints(f.on.Locations()))
	}
	one := f.onPoints(slices.Collect(slices.Chunk(profiles.Coordinates, 1)))
	return f.ownFactors(func(kernel Kernel) (framework.Prior, error) {
		profile, err := one(kernel)
		if err != nil {
			return nil, err
		}
		return Blocks(slices.Repeat([]framework.Prior{profile}, len(profiles.Names)), profiles.Interleaved)
	})
}

// onPoints takes the points from coarse to fine, in an order that the length does not change.
func (f *family) onPoints(places [][]float64) func(Kernel) (framework.Prior, error) {
	zero := make([]float64, len(places))
	return func(kernel Kernel) (framework.Prior, error) {
		rho, points, err := kernel.correlationOn(places)
		if err != nil {
			return nil, err
		}
		if len(points) > denseLengths && !f.builder.Exact {
			return f.builder.vecchiaField(zero, points, kernel)
		}
		return orderedField(points, kernel.SD, rho)
	}
}

// orderedField is the Cholesky factor in maximin order.
func orderedField(points [][]float64, sd float64, rho *correlation) (framework.Prior, error) {
	n, tree := len(points), newPointTree(points)
	d := &dense{moments: stationary(make([]float64, n), sd), rank: n, scale: slices.Repeat([]float64{sd}, n)}
	entry, matrix := rho.between(points), linalg.NewBlock(n, n)
	for i := range n {
		next := tree.next()
		tree.take(next)
		d.order = append(d.order, int(next))
		for j := range i {
			matrix[i][j] = entry(i, j)
			matrix[j][i] = matrix[i][j]
		}
		matrix[i][i] = 1 + denseNugget
	}
	factor, err := covariance.New(matrix, d.order)
	if err != nil {
		return nil, errors.New("its correlation matrix cannot be factored")
	}
	for first := 0; first < n; first += panelRows {
		rows := linalg.NewBlock(min(panelRows, n-first), n-first)
		for k, row := range rows {
			copy(row[k:], factor.Row(first+k))
		}
		d.panels = append(d.panels, panel{first, rows})
	}
	return d, nil
}

// onTorus gives all lengths the same sines and cosines, so that a product costs one transform and not four.
func (f *family) onTorus(grid *framework.Grid) error {
	exact := f.length.At(torusReach)
	rho, err := f.at(exact).correlation(len(grid.Shape))
	if err != nil {
		return errNoEmbedding
	}
	t := newTorus(grid, rho)
	spectrum := func(length float64) *fft.Spectrum {
		stretched := *t
		stretched.rho, _ = f.at(length).correlation(len(grid.Shape)) // the kernel has passed at another length
		return fft.NewSpectrum(t.period, stretched.firstRow(smoothStep, t.period, nil))
	}
	served := exact
	if f.kernel.Family == "exponential" {
		exact = f.length.At(roughReach)
	}
	if err := t.growToHold(exact, served, spectrum); err != nil {
		return err
	}
	const farthest = 30 // times the exact length
	f.Longest = served
	for step := math.Exp(roughSpacing); f.Longest < farthest*exact; f.Longest *= step {
		if spectrum(f.Longest*step).Deficit() > worstDeficit {
			break
		}
	}
	white, sd := fft.White(t.period), f.kernel.SD
	f.shared, err = onActiveCells(f.mean, grid, sd, func(mean []float64) (framework.Prior, error) {
		return &periodic{moments: stationary(mean, sd), root: white.Root(t.cells, sd, 0)}, nil
	})
	f.whiteDim = f.shared.WhiteDim()
	f.build = func(length float64) (node, error) { return node{amplitudes: spectrum(length).Amplitudes(white)}, nil }
	return err
}

// growToHold finds the smallest period at which the circulants are semidefinite up to one length, and nearly so at
// another.
func (t *torus) growToHold(exact, served float64, spectrum func(length float64) *fft.Spectrum) error {
	const tolerance = 1e-8
	lengths := make([]float64, len(t.cells))
	for a, cells := range t.cells {
		lengths[a] = float64(2*cells - 1) // every lag has a place of its own, however long the length
	}
	fails := func(share float64) bool { return spectrum(share*exact).Deficit() > tolerance }
	for ; product(lengths) <= largestTorus*float64(t.grid.Cells()); t.grow(lengths) {
		t.period = fft.FastShape(ceilings(lengths))
		if err := t.requireMemory(); err != nil {
			return err
		}
		if !slices.ContainsFunc([]float64{1, 0.7, 0.5, 0.25}, fails) && spectrum(served).Deficit() <= worstDeficit {
			return nil
		}
	}
	return errNoEmbedding
}
