// Package budget measures solves within a budget against answers that were found in other ways.
package budget

import (
	"context"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/plugins/elliptic/darcy"
	"github.com/lisrun/lisrun/plugins/gomos/occultation"
)

// forwardOnly hides a model's derivatives.
type forwardOnly struct {
	framework.Model
	framework.Forwarder
}

func withoutDerivatives(build func() (framework.Model, error)) framework.Provider {
	return toy.Must(posterior.InProcess(func() (framework.Model, error) {
		model := toy.Must(build())
		return forwardOnly{model, model.(framework.Forwarder)}, nil
	}))
}

func read(path ...string) *formats.Table {
	return toy.Must(formats.ReadTable(filepath.Join(path...), formats.Options{}))
}

func column(table *formats.Table, name string) []float64 {
	i, _ := table.Index(name)
	return table.Columns[i]
}

// moments are a posterior's means and sds.
type moments struct{ mean, sd []float64 }

func readMoments(path ...string) moments {
	table := read(path...)
	return moments{column(table, "mean"), column(table, "sd")}
}

// blockMeans averages a field, with so many cells in a row, over square blocks.
func blockMeans(field []float64, cells, block int) []float64 {
	means := make([]float64, len(field)/(block*block))
	for i, value := range field {
		means[i/cells/block*(cells/block)+i%cells/block] += value / float64(block*block)
	}
	return means
}

// errorsOf are root mean squares over the unknowns, in sds. Fields on 120×40 may be compared with ones on 60×20.
func (m moments) errorsOf(mean, sd []float64) (ofMeans, ofSDs float64) {
	if len(mean) > len(m.mean) {
		mean, sd = blockMeans(mean, 120, 2), blockMeans(sd, 120, 2)
	}
	for i, exact := range m.sd {
		ofMeans += square((mean[i]-m.mean[i])/exact) / float64(len(sd))
		ofSDs += square(sd[i]/exact-1) / float64(len(sd))
	}
	return math.Sqrt(ofMeans), math.Sqrt(ofSDs)
}

func solve(problem inversion.Problem, seed uint64, budget int) *inversion.Answer {
	post := toy.Must((&inversion.Session{Seed: seed}).Posterior(problem))
	defer func() { _ = post.Close() }()
	return toy.Must(post.Solve(context.Background(), inversion.SolveOptions{Budget: budget}))
}

// elliptic is the paper's problem, or a sharp one with a smoother prior and a fifth of the noise.
type elliptic struct {
	sharp bool
	cells int // along the long side
}

func (e elliptic) observations() *formats.Table {
	if e.sharp {
		return read(testenv.Root(), "testdata", "few-runs", "sharp_observations.csv")
	}
	return read(testenv.Root(), "testdata", "elliptic", "observations.csv")
}

func (e elliptic) model() (framework.Model, error) {
	sensors := darcy.Sensors{S1: column(e.observations(), "s1"), S2: column(e.observations(), "s2")}
	return darcy.New(darcy.Config{Mesh: []int{e.cells, e.cells / 3}, Sensors: sensors})
}

func (e elliptic) problem() inversion.Problem {
	kernel := prior.Kernel{Family: "exponential", SD: 1.15, Length: 0.18}
	if kernel.Anisotropy = [][]float64{{0.55, -0.45}, {-0.45, 0.55}}; e.sharp {
		kernel = prior.Kernel{Family: "matern", Smoothness: 1.5, SD: 1, Length: 0.4}
	}
	model, table := withoutDerivatives(e.model), e.observations()
	field := toy.Must(prior.Field(make([]float64, model.Describe().Dim), model.Describe().Geometry, kernel))
	obs := &framework.Observations{Data: column(table, "pressure"), SD: column(table, "sd")}
	return inversion.Problem{Model: model, Prior: field, Observations: obs}
}

// exact is from long chains with the adjoint.
func (e elliptic) exact() moments {
	return readMoments(testenv.Root(), "testdata", map[elliptic]string{
		{false, 60}:  "few-runs/paper_posterior_60x20.csv",
		{true, 60}:   "few-runs/sharp_posterior_60x20.csv",
		{false, 120}: "elliptic/posterior_120x40.csv",
		{true, 120}:  "few-runs/sharp_posterior_60x20.csv", // its prior is smooth enough for blocks to stand in
	}[e])
}

// gomos is the paper's second problem on the authors' data.
func gomos(t testing.TB) inversion.Problem {
	const gases, length = 4, 10
	folder := testenv.Outside(t, "data", "gomos")
	sections, altitudes := read(folder, "cross_sections.csv").Columns[1:], read(folder, "true_profiles.csv").Columns[0]
	config := occultation.Config{CrossSections: linalg.NewBlock(len(sections[0]), gases), Altitudes: altitudes}
	for gas, section := range sections {
		mean := floats.Sum(section) / float64(len(section))
		for w, value := range section {
			config.CrossSections[w][gas] = value / mean
		}
	}
	means := []float64{-4.679804444928774, -12.672325423521924, -17.197129442228857, -41.24105136717249}
	variances := []float64{5.222448, 9.790514, 23.658091, 83.176078}
	covariance := linalg.NewBlock(gases*len(altitudes), gases*len(altitudes))
	for i, row := range covariance {
		for j := i % gases; j < len(row); j += gases {
			row[j] = variances[i%gases] * math.Exp(-square((altitudes[i/gases]-altitudes[j/gases])/length)/2)
		}
	}
	all := func(name string) []float64 { return slices.Concat(read(folder, name).Columns...) }
	return inversion.Problem{
		Model:        withoutDerivatives(func() (framework.Model, error) { return occultation.New(config) }),
		Prior:        toy.Must(prior.Dense(slices.Repeat(means, len(altitudes)), covariance)),
		Observations: &framework.Observations{Data: all("T_obs.csv"), SD: all("noise_sd.csv")},
	}
}

func square(x float64) float64 { return x * x }
