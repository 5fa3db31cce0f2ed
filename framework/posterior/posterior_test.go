package posterior_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
)

func work(t *testing.T, post *posterior.Posterior, job func(w *posterior.Worker)) {
	t.Helper()
	if err := post.Work(t.Context(), 1, func(w *posterior.Worker) error { job(w); return nil }); err != nil {
		t.Fatal(err)
	}
}

func TestCorrelatedNoiseWithAnObservationLeftOut(t *testing.T) {
	nan := math.NaN()
	obs := &framework.Observations{Data: []float64{1, nan, 3}, Omit: []bool{false, true, false},
		Covariance: [][]float64{{2, nan, 1}, {nan, nan, nan}, {1, nan, 4}}}
	evaluator := toy.Must(posterior.Bind(toy.Map{A: [][]float64{{1, 0}, {5, 5}, {0, 1}}}, obs))
	// The residual is (1, 2), and the precision is [[4, −1], [−1, 2]]/7.
	gradient, product := make([]float64, 2), linalg.NewBlock(1, 2)
	toy.Near(t, "misfit", toy.Must(evaluator.Gradient(gradient, []float64{2, 5})), 4.0/7, 1e-15)
	toy.Must(0, evaluator.GaussNewton(product, []float64{2, 5}, [][]float64{{7, 0}}))
	for i, want := range []float64{2.0 / 7, 3.0 / 7, 4, -1} {
		toy.Near(t, "derivative", append(gradient, product[0]...)[i], want, 1e-14)
	}
}

func TestBadNoiseAndDataAreNamed(t *testing.T) {
	model, data := toy.Map{A: [][]float64{{1}, {1}}}, []float64{1, 2}
	for want, obs := range map[string]framework.Observations{
		"has 1 values but the model has 2":  {Data: data[:1], SD: data[:1]},
		"observation 2 of the data is NaN":  {Data: []float64{1, math.NaN()}, SD: data},
		"sd of observation 1 is 0":          {Data: data, SD: []float64{0, 1}},
		"sd of observation 2 is -1":         {Data: data, SD: []float64{1, -1}},
		"sd of observation 2 is 1e-200":     {Data: data, SD: []float64{1, 1e-200}},
		"not positive definite":             {Data: data, Covariance: [][]float64{{1, 2}, {2, 1}}},
		"not symmetric: row 2, column 1 is": {Data: data, Covariance: [][]float64{{1, 0.2}, {0.1, 1}}},
	} {
		if _, err := posterior.Bind(model, &obs); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// scripted is a likelihood of one unknown that does as it is told.
type scripted func(x float64) (float64, error)

func (scripted) Describe() framework.Description       { return framework.Description{Dim: 1} }
func (s scripted) Misfit(x []float64) (float64, error) { return s(x[0]) }

var standard = toy.Must(prior.Diagonal([]float64{0}, []float64{1}))

func blamesTheLicence(err error) bool {
	return errors.Is(err, posterior.ErrAlwaysFails) && strings.Contains(err.Error(), "no licence")
}

func TestFailuresAreSortedAndCounted(t *testing.T) {
	fatal := errors.New("fatal")
	post := toy.Posterior(t, scripted(func(x float64) (float64, error) {
		switch x {
		case 1:
			return math.NaN(), nil
		case 2:
			return math.Inf(-1), nil
		case 3:
			return 0, framework.Reject("out of range")
		case 4:
			return 0, errors.New("no licence")
		case 5:
			panic("boom")
		}
		return 0, posterior.Fatal(fatal)
	}), standard, nil, 1)
	work(t, post, func(w *posterior.Worker) {
		for x := 1.0; x <= 6; x++ {
			if _, err := w.Misfit([]float64{x}); framework.IsFailure(err) != (x < 6) || errors.Is(err, fatal) != (x == 6) {
				t.Errorf("at %v: %v", x, err)
			}
		}
		if cost := w.TakeCost(); cost != (posterior.Cost{Evaluations: 6, Rejected: 3, Raised: 2, Fault: "no licence"}) {
			t.Errorf("cost %+v", cost)
		}
		var err error
		for range 60 {
			_, err = w.Misfit([]float64{4})
		}
		if !blamesTheLicence(err) || framework.IsFailure(err) {
			t.Errorf("after many faults: %v", err)
		}
	})
}

func TestAFailureAfterAnInterruptIsNoVerdictOnThePoint(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	killed := scripted(func(float64) (float64, error) { cancel(); return 0, errors.New("killed") })
	post := toy.Posterior(t, killed, standard, nil, 1)
	err := post.Work(ctx, 1, func(w *posterior.Worker) error { _, err := w.Misfit([]float64{0}); return err })
	if !errors.Is(err, context.Canceled) || framework.IsFailure(err) {
		t.Fatalf("got %v", err)
	}
}

func TestDifferencesMatchDerivativesWhateverTheJobs(t *testing.T) {
	l := toy.NewLinear(5, 3)
	l.Link = func(s float64) (float64, float64) { return math.Sin(s / 5), math.Cos(s/5) / 5 }
	x, v := []float64{0.3, -0.2, 0.5, 0, 1}, [][]float64{{1, 2, 0, -1, 0.5}}
	derivatives := func(p framework.Prior, can *framework.Capabilities, jobs int) (all []float64) {
		l.Can = can
		work(t, toy.Posterior(t, l.Map, p, l.Obs, jobs), func(w *posterior.Worker) {
			results, along := linalg.NewBlock(2, 5), make([]float64, 1)
			toy.Must(w.Gradient(results[0], x))
			toy.Must(0, w.GaussNewton(results[1:], x, v))
			toy.Must(toy.Must(w.Restrict(x, v)).Gradient(along, []float64{0.1}))
			all = append(append(results[0], results[1]...), along...)
		})
		return all
	}
	for _, p := range []framework.Prior{l.Prior, toy.Must(prior.LogNormal(l.Prior))} {
		want := derivatives(p, nil, 1)
		for _, can := range []framework.Capabilities{{Forward: true}, {Forward: true, Adjoint: true}} {
			serial, parallel := derivatives(p, &can, 1), derivatives(p, &can, 3)
			for i := range want {
				toy.Near(t, "a difference", serial[i], want[i], 1e-6*(1+math.Abs(want[i])))
				toy.Near(t, "a difference on three workers", parallel[i], serial[i], 0)
			}
		}
	}
}

func TestLaplaceIsExactForALinearModel(t *testing.T) {
	l := toy.NewLinear(8, 5)
	mean, covariance := l.Exact()
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 1)
	laplace, x := toy.Laplace(t, post, 1e-9), make([]float64, 8)
	post.Point(x, laplace.Mode)
	for i := range x {
		toy.Near(t, "the mode", x[i], mean[i], 1e-6)
	}
	const draws = 20000
	rng, z, squares := rand.New(rand.NewPCG(1, 2)), make([]float64, 8), mat.NewDense(8, 8, nil)
	for range draws {
		laplace.Draw(z, rng)
		post.Point(x, z)
		linalg.Axpy(x, -1, mean)
		squares.RankOne(squares, 1.0/draws, mat.NewVecDense(8, x), mat.NewVecDense(8, x))
	}
	for i := range 8 {
		for j := range 8 {
			standardError := math.Sqrt(2 * covariance.At(i, i) * covariance.At(j, j) / draws)
			toy.Near(t, "covariance", squares.At(i, j), covariance.At(i, j), 4.5*standardError)
		}
	}
}

func TestTheModeIsFoundFromFarAwayAndPastFailures(t *testing.T) {
	for name, c := range map[string]struct {
		misfit scripted
		want   float64 // where misfit′(x) + x = 0
	}{
		"steep": {func(x float64) (float64, error) {
			return 1e4*math.Pow(math.Exp(-x)-math.Exp(-6), 2)*math.Exp(12) - 6*x, nil
		}, 6},
		"not convex":        {func(x float64) (float64, error) { return 20*math.Log1p((x-4)*(x-4)) - 4*x, nil }, 4},
		"fails at the mean": {func(x float64) (float64, error) { return x - 6*math.Log(x), nil }, 2},
	} {
		var mode posterior.Mode
		post := toy.Posterior(t, c.misfit, standard, nil, 1)
		if err := post.FindMode(t.Context(), &mode, 200, nil); err != nil || !mode.Converged() {
			t.Fatalf("%s: %+v, %v", name, mode, err)
		}
		toy.Near(t, name, mode.Z[0], c.want, 1e-5)
	}
}

func TestAModelThatNeverWorksSaysWhy(t *testing.T) {
	unlicensed := scripted(func(float64) (float64, error) { return 0, errors.New("no licence") })
	post := toy.Posterior(t, unlicensed, standard, nil, 1)
	if err := post.FindMode(t.Context(), new(posterior.Mode), 9, nil); !blamesTheLicence(err) {
		t.Fatalf("got %v", err)
	}
}

var parabola = scripted(func(x float64) (float64, error) { return (x - 4) * (x - 4) / 2, nil })

func TestASearchStartsFromABarePoint(t *testing.T) {
	post := toy.Posterior(t, parabola, standard, nil, 1)
	for _, start := range []float64{-7, 2} {
		mode := posterior.Mode{Z: []float64{start}}
		toy.Must(0, post.FindMode(t.Context(), &mode, 50, nil))
		toy.Near(t, "the mode", mode.Z[0], 2, 1e-6)
		toy.Near(t, "its misfit", mode.Misfit, 2, 1e-5)
	}
}

func TestAModeHasConvergedWithinATwentiethOfAnSD(t *testing.T) {
	for decrement, want := range map[float64]bool{0.0009: true, 0.0011: false, math.NaN(): false} {
		if mode := (posterior.Mode{Z: []float64{0}, Decrement: decrement}); mode.Converged() != want {
			t.Errorf("with a decrement of %v, converged is %v", decrement, !want)
		}
	}
}

func TestIncompleteUseIsAnError(t *testing.T) {
	ctx, post := t.Context(), toy.Posterior(t, parabola, standard, nil, 1)
	provider := toy.Must(posterior.InProcess(func() (framework.Model, error) { return parabola, nil }))
	second := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"needs a model and a prior": second(posterior.New(provider, nil, nil, posterior.Settings{})),
		"must be positive, not -1":  second(posterior.New(provider, standard, nil, posterior.Settings{DifferenceStep: -1})),
		"needs a Mode":              post.FindMode(ctx, nil, 9, nil),
		"search has 2 whitened":     post.FindMode(ctx, &posterior.Mode{Z: []float64{1, 2}}, 9, nil),
		"the mode has 0 whitened":   second(post.Laplace(ctx, nil, 0.1, 9)),
		"the mode is not finite":    second(post.Laplace(ctx, []float64{math.NaN()}, 0.1, 9)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
