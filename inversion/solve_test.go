package inversion_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/tests/hard"
)

func solveHard(t *testing.T, name string, o inversion.SolveOptions) *inversion.Answer {
	t.Helper()
	problem := hard.Named(name)
	a := must(must(inversion.New(problem.Pose())).Solve(t.Context(), o))
	if misses := problem.Answer().Misses(a.Estimate); misses != nil || !a.Trusted || !a.Exact {
		t.Errorf("the unknowns %v are wrong: %v\n%+v", misses, a.Mean, a.Verdict)
	}
	return a
}

func TestSolveWeighsTwoModesAndGivesTheEvidence(t *testing.T) {
	a := solveHard(t, "two-signs", inversion.SolveOptions{Evidence: true})
	if len(a.Modes) != 2 || a.LogEvidenceError > 0.05 {
		t.Fatalf("modes %+v, evidence %v ± %v", a.Modes, a.LogEvidence, a.LogEvidenceError)
	}
	toy.Near(t, "the heavier mode's weight", a.Modes[0].Weight, 0.764, 4*a.Modes[0].WeightError)
	toy.Near(t, "the lighter mode's place", a.Modes[1].X[0], -1.4, 0.02)
	toy.Near(t, "the log evidence", a.LogEvidence, -3.160, 4*a.LogEvidenceError)
}

func TestSolveEntersANarrowingRidge(t *testing.T) {
	far := estimate.Exceedance{Weights: []float64{0, 0, 1}, Threshold: math.Atan(3) * 2 / math.Pi}
	o := inversion.SolveOptions{Quantities: []inversion.Quantity{{Name: "far", Of: far}}}
	q := solveHard(t, "narrowing-ridge-fd", o).Quantities[0]
	toy.Near(t, "the mass of the far end", q.Mean[0], 0.0139, min(4*q.MCSE[0], 0.012))
}

func TestSolveCallsARingOneMode(t *testing.T) {
	if a := solveHard(t, "hidden-ring-fd", inversion.SolveOptions{}); len(a.Modes) != 1 {
		t.Errorf("%d modes", len(a.Modes))
	}
}

func TestSolveSpendsLittleOnANearlyGaussianPosterior(t *testing.T) {
	if a := solveHard(t, "rounded-outputs-fd", inversion.SolveOptions{}); a.Calls > 9000 {
		t.Error(a.Method)
	}
}

func TestSolveOnHardPosteriors(t *testing.T) {
	for _, name := range []string{"wrong-frequency", "flat-start-fd", "mode-without-mass"} {
		t.Run(name, func(t *testing.T) { solveHard(t, name, inversion.SolveOptions{}) })
	}
}

// weaklySeen has 30 unknowns, of which the data informs one strongly and the others a little. Its outputs are bent too
// little to change the Gaussian answer, and enough not to be taken for linear.
type weaklySeen struct{ gradientScale float64 }

func gain(i int) float64 { return map[bool]float64{true: 3, false: 0.25}[i == 0] }

func (weaklySeen) Describe() framework.Description { return framework.Description{Dim: 30} }

func (m weaklySeen) Misfit(x []float64) (float64, error) {
	return m.Gradient(make([]float64, len(x)), x)
}

func (m weaklySeen) Gradient(dst, x []float64) (misfit float64, _ error) {
	for i := range x {
		residual := gain(i)*x[i] - 2
		misfit += residual*residual/2 + 1e-4*math.Sin(x[i])
		dst[i] = m.gradientScale * (gain(i)*residual + 1e-4*math.Cos(x[i]))
	}
	return misfit, nil
}

func TestSteinsIdentitySharpensOnlyWithATrueGradient(t *testing.T) {
	for scale, want := range map[float64]estimate.Estimator{1: estimate.RaoBlackwell, 0.6: estimate.Plain} {
		post := must(inversion.New(inversion.Problem{
			Model: must(posterior.InProcess(func() (framework.Model, error) { return weaklySeen{scale}, nil })),
			Prior: must(prior.Diagonal(make([]float64, 30), slices.Repeat([]float64{1}, 30))),
		}))
		a := must(post.Solve(t.Context(), inversion.SolveOptions{}))
		if a.Summary.Estimator != string(want) || scale == 1 && a.SDMCSE[5] > 0.003 {
			t.Errorf("gradient times %v: %s, with an error of %v in an sd", scale, a.Summary.Estimator, a.SDMCSE[5])
		}
		if warnsOf(a.Verdict, "gradient disagrees") != (scale != 1) {
			t.Errorf("gradient times %v: %+v", scale, a.Verdict)
		}
		for i := range a.Mean {
			variance := 1 / (1 + gain(i)*gain(i))
			toy.Near(t, fmt.Sprint("mean ", i), a.Mean[i], 2*gain(i)*variance, 4.5*a.MCSE[i]+2e-4)
			toy.Near(t, fmt.Sprint("sd ", i), a.SD[i], math.Sqrt(variance), 4.5*a.SDMCSE[i]+2e-4)
		}
	}
}

// shelf is a store in memory, whose checkpoints are always due.
type shelf struct {
	files  *sync.Map
	folder string
}

func (s shelf) Open(_ context.Context, kind string, id inversion.Identity, _ bool) (inversion.Stage, error) {
	return shelf{s.files, fmt.Sprint(kind, id)}, nil
}

func (shelf) Due(string) bool { return true }
func (shelf) Close() error    { return nil }

func (s shelf) Remove(name string) error {
	s.files.Delete(s.folder + name)
	return nil
}

func (s shelf) Save(name string, parts ...any) (err error) {
	var file bytes.Buffer
	encoder := gob.NewEncoder(&file)
	for _, part := range parts {
		err = errors.Join(err, encoder.Encode(part))
	}
	s.files.Store(s.folder+name, file.Bytes())
	return err
}

func (s shelf) Load(name string, read func(next func(any) error) error) (bool, error) {
	file, found := s.files.Load(s.folder + name)
	if !found {
		return false, nil
	}
	return true, read(gob.NewDecoder(bytes.NewReader(file.([]byte))).Decode)
}

func TestAnInterruptedSolveEndsAsAnUnbrokenOne(t *testing.T) {
	var mutex sync.Mutex
	var calls, stopAt int
	var stop func()
	problem := mapping(func(dst, x []float64) {
		mutex.Lock()
		defer mutex.Unlock()
		if calls++; calls == stopAt {
			stop()
		}
		dst[0], dst[1] = (x[0]-0.2)*(x[0]-0.2), x[1]
	}).seeing(2, 1)
	problem.Identify = func() any { return "square" }
	solve := func(session *inversion.Session, limit int) (*inversion.Answer, error) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		calls, stopAt, stop = 0, limit, cancel
		return must(session.Posterior(problem)).Solve(ctx, inversion.SolveOptions{Evidence: true})
	}
	unbroken := must(solve(&inversion.Session{Jobs: 1}, 0))
	if unbroken.Calls != calls {
		t.Errorf("the model was called %d times, not %d", calls, unbroken.Calls)
	}
	store := shelf{files: new(sync.Map)}
	for life := 1; life < 30; life++ {
		a, err := solve(&inversion.Session{Jobs: 2, Store: store}, min(15<<life, 5000))
		if errors.Is(err, context.Canceled) {
			continue
		}
		if err != nil || life < 10 || !slices.Equal(a.Mean, unbroken.Mean) || a.LogEvidence != unbroken.LogEvidence {
			t.Fatalf("after %d lives: %v\n%+v\nagainst %+v", life, err, a.Facts, unbroken.Facts)
		}
		return
	}
	t.Error("the solve keeps losing its work")
}
