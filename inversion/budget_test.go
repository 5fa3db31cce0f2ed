package inversion_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// simulator has no derivatives, and counts its calls.
type simulator struct {
	dim, outputs int
	forward      func(dst, x []float64) error
	calls        atomic.Int64
}

func (s *simulator) Describe() framework.Description {
	return framework.Description{Dim: s.dim, Outputs: s.outputs}
}

func (s *simulator) Forward(dst, x []float64) error {
	s.calls.Add(1)
	return s.forward(dst, x)
}

// In the separate problem, each of the first unknowns is seen once, as 1 with a noise sd of ½, under a standard normal
// prior. The last output, the sum of the first and the last unknown, is a prediction.
const (
	separateSeen, separateDim      = 14, 20
	separateMean, separateVariance = 0.8, 0.2
)

func separate(spoil func(dst, x []float64) error) (inversion.Problem, *simulator) {
	model := &simulator{dim: separateDim, outputs: separateSeen + 1, forward: func(dst, x []float64) error {
		copy(dst, x)
		if dst[separateSeen] = x[0] + x[separateDim-1]; spoil != nil {
			return spoil(dst, x)
		}
		return nil
	}}
	ones := slices.Repeat([]float64{1}, separateDim)
	p := inversion.Problem{
		Model:        toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil })),
		Prior:        toy.Must(prior.Diagonal(make([]float64, separateDim), ones)),
		Observations: &framework.Observations{Data: ones[:separateSeen], SD: slices.Repeat([]float64{0.5}, separateSeen)},
		Identify:     func() any { return "separate" },
	}
	for i := range separateSeen {
		p.Observed = append(p.Observed, i)
	}
	return p, model
}

func solveIn(s *inversion.Session, p inversion.Problem, o inversion.SolveOptions) (*inversion.Answer, error) {
	post := toy.Must(s.Posterior(p))
	defer func() { _ = post.Close() }()
	return post.Solve(context.Background(), o)
}

func solveWithin(budget int, p inversion.Problem) *inversion.Answer {
	return toy.Must(solveIn(new(inversion.Session), p, inversion.SolveOptions{Budget: budget}))
}

func requireSeparate(t *testing.T, a *inversion.Answer, allowed float64) {
	t.Helper()
	for i := range separateDim {
		mean, sd := 0.0, 1.0
		if i < separateSeen {
			mean, sd = separateMean, math.Sqrt(separateVariance)
		}
		toy.Near(t, fmt.Sprint("mean ", i+1), a.Mean[i], mean, allowed*sd)
		toy.Near(t, fmt.Sprint("sd ", i+1), a.SD[i], sd, allowed*sd)
	}
}

func requireVerdict(t *testing.T, a *inversion.Answer, trusted bool, phrase string) {
	t.Helper()
	says := func(f verdict.Finding) bool { return strings.Contains(f.String(), phrase) }
	if a.Trusted != trusted || !slices.ContainsFunc(a.Verdict, says) {
		t.Errorf("want trusted = %v and %q, but the verdict is %v", trusted, phrase, a.Verdict)
	}
}

func TestABudgetGivesEverythingFromTheSameRuns(t *testing.T) {
	p, model := separate(nil)
	weights := make([]float64, separateDim)
	weights[0], weights[separateDim-1] = 1, 1
	a := toy.Must(solveIn(new(inversion.Session), p, inversion.SolveOptions{
		Budget: 200, Evidence: true,
		Quantities: []inversion.Quantity{
			{Name: "of the unknowns", Of: estimate.Linear{Weights: weights}},
			{Name: "of the outputs", OfOutputs: &estimate.Function{
				F: func(outputs []float64) (float64, error) { return outputs[separateSeen], nil },
			}},
		},
	}))
	if a.Exact || a.Calls != 200 || model.calls.Load() != 200 || a.Fit == nil {
		t.Errorf("exact %v, fit %v, and %d calls, of which %d are owned to", a.Exact, a.Fit, model.calls.Load(), a.Calls)
	}
	requireSeparate(t, a, 1e-3)
	requireVerdict(t, a, true, "The answer is approximate")
	requireVerdict(t, a, true, "Predictions and quantities of the outputs come from runs")
	requireVerdict(t, a, true, "does not cover the sds of quantities")
	const predictive = 1.25 // the variance of each observation
	toy.Near(t, "the log evidence", a.LogEvidence, -separateSeen*(1/predictive+math.Log(2*math.Pi*predictive))/2, 0.01)
	sd, o := math.Sqrt(1+separateVariance), a.Outputs
	results := append(a.Quantities, inversion.QuantityResult{Name: "the prediction", Result: estimate.Result{
		Mean: o.Mean[separateSeen:], SD: o.SD[separateSeen:], MCSE: o.MCSE[separateSeen:],
	}})
	for _, q := range results {
		toy.Near(t, "the error of "+q.Name, q.MCSE[0], 0, 0.15*sd)
		toy.Near(t, "the mean of "+q.Name, q.Mean[0], separateMean, 3*q.MCSE[0])
		toy.Near(t, "the sd of "+q.Name, q.SD[0], sd, 3*q.MCSE[0])
	}
	toy.Near(t, "the mean of an observed output", o.Mean[0], separateMean, 0.03)
}

// Each datum is the sum of two log-normal unknowns, so its posterior is a curved ridge as wide as the noise.
func TestABudgetDoubtsTheSDOfAQuantityAlongARidge(t *testing.T) {
	const pairs, priorSD, noiseSD = 14, 0.3, 0.05
	model := &simulator{dim: 2 * pairs, outputs: pairs, forward: func(dst, x []float64) error {
		linalg.Sum(dst, 1, x[:pairs], 1, x[pairs:])
		return nil
	}}
	each := func(value float64, count int) []float64 { return slices.Repeat([]float64{value}, count) }
	a := toy.Must(solveIn(new(inversion.Session), inversion.Problem{
		Model:        toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil })),
		Prior:        toy.Must(prior.LogNormal(toy.Must(prior.Diagonal(each(0, 2*pairs), each(priorSD, 2*pairs))))),
		Observations: &framework.Observations{Data: each(2, pairs), SD: each(noiseSD, pairs)},
		Identify:     func() any { return "pairs" },
	}, inversion.SolveOptions{Budget: 300, Quantities: []inversion.Quantity{
		{Name: "total", Of: estimate.Linear{Weights: each(1, 2*pairs)}},
		{Name: "first", Of: estimate.Function{F: func(x []float64) (float64, error) { return x[0], nil }}},
	}}))
	requireVerdict(t, a, false, `The sd of the quantity "total" is in doubt`)
	total, first := a.Facts.Budget.Spreads[0], a.Facts.Budget.Spreads[1]
	exact := noiseSD * math.Sqrt(pairs)
	toy.Near(t, "the total's sd among the runs", float64(total.OfRuns), exact, 3*float64(total.Error)*exact)
	toy.Near(t, "the ratio of an unknown's sds", float64(first.OfRuns/first.SD), 1, 3*float64(first.Error))
}

// sameStore keeps the checkpoints of all stages in memory.
type sameStore struct{ files sync.Map }

type sameStage struct {
	*sameStore
	prefix string
}

func (s *sameStore) Open(_ context.Context, kind string, id inversion.Identity, _ bool) (inversion.Stage, error) {
	return sameStage{s, fmt.Sprint(kind, id)}, nil
}

func (sameStage) Due(string) bool { return false }
func (sameStage) Close() error    { return nil }

func (s sameStage) Remove(name string) error {
	s.files.Delete(s.prefix + name)
	return nil
}

func (s sameStage) Save(name string, parts ...any) (err error) {
	var file bytes.Buffer
	encoder := gob.NewEncoder(&file)
	for _, part := range parts {
		err = errors.Join(err, encoder.Encode(part))
	}
	s.files.Store(s.prefix+name, file.Bytes())
	return err
}

func (s sameStage) Load(name string, read func(func(any) error) error) (bool, error) {
	file, found := s.files.Load(s.prefix + name)
	if !found {
		return false, nil
	}
	return true, read(gob.NewDecoder(bytes.NewReader(file.([]byte))).Decode)
}

// backwards finishes a batch in reverse order.
type backwards struct{ model *simulator }

func (b backwards) Forward(_ context.Context, _ string, points [][]float64, done inversion.Finished) error {
	for i, x := range slices.Backward(points) {
		outputs := make([]float64, b.model.outputs)
		if err := done(i, outputs, b.model.Forward(outputs, x)); err != nil {
			return err
		}
	}
	return nil
}

func TestRunsAreKeptAndTheirOrderChangesNothing(t *testing.T) {
	bent := func(dst, x []float64) error {
		if dst[0] += 0.2 * x[1] * x[2]; x[3] > 3.5 {
			return framework.Reject("too large")
		}
		return nil
	}
	logNormal := func() (inversion.Problem, *simulator) {
		p, model := separate(bent)
		p.Prior = toy.Must(prior.LogNormal(p.Prior))
		return p, model
	}
	p, _ := logNormal()
	want := toy.Must(solveIn(&inversion.Session{Jobs: 1}, p, inversion.SolveOptions{Budget: 130}))

	p, model := logNormal()
	elsewhere, store := &simulator{dim: model.dim, outputs: model.outputs, forward: model.forward}, new(sameStore)
	toy.Must(solveIn(&inversion.Session{Jobs: 3, Store: store}, p, inversion.SolveOptions{Budget: 70}))
	raised := &inversion.Session{Store: store, Budget: 130, Dispatcher: backwards{elsewhere}}
	got := toy.Must(solveIn(raised, p, inversion.SolveOptions{Budget: 70}))
	if model.calls.Load() != 70 || elsewhere.calls.Load() != 60 || got.Calls != 130 {
		t.Errorf("%d calls, then %d, and the answer has %d", model.calls.Load(), elsewhere.calls.Load(), got.Calls)
	}
	if !slices.Equal(got.Mean, want.Mean) || !slices.Equal(got.Outputs.SD, want.Outputs.SD) {
		t.Errorf("the means are %v, and %v in one go", got.Mean, want.Mean)
	}
}

// scattered is true at about one point in ten, with no pattern.
func scattered(x []float64) bool { return math.Float64bits(x[0])>>8%10 == 0 }

func TestScatteredFailuresAndFewDigitsDoNoHarm(t *testing.T) {
	p, _ := separate(func(dst, x []float64) error {
		if scattered(x) {
			return errors.New("the licence server is busy")
		}
		for i := range dst {
			dst[i] = math.Round(10*dst[i]) / 10
		}
		return nil
	})
	a := solveWithin(200, p)
	requireSeparate(t, a, 0.06)
	requireVerdict(t, a, true, "the licence server is busy")
}

func TestAGaussianOwnsUpToWhatItCannotFollow(t *testing.T) {
	for phrase, spoil := range map[string]func(dst, x []float64) error{
		"The approximation is rough": func(_, x []float64) error {
			if x[separateDim-1] > 0.2 {
				return framework.Reject("no value")
			}
			return nil
		},
		"The approximation is poor": func(dst, x []float64) error {
			dst[0] = 2 * math.Sin(5*x[0])
			return nil
		},
	} {
		p, _ := separate(spoil)
		requireVerdict(t, solveWithin(200, p), false, phrase)
	}
}

func TestAMirrorImageOfTheModeIsReported(t *testing.T) {
	p, _ := separate(func(dst, x []float64) error {
		dst[0] = math.Abs(4*x[0]+0.8) - 8 // which fits at 2.05 and at −2.45
		return nil
	})
	start := slices.Repeat([]float64{separateMean}, separateDim)
	start[0] = 2
	a := toy.Must(solveIn(new(inversion.Session), p, inversion.SolveOptions{Budget: 290, Start: start}))
	toy.Near(t, "the mean near the start", a.Mean[0], 2, 0.1)
	requireVerdict(t, a, false, "may have another mode")
}

// exactly solves a problem with derivatives, and gives the calls that it really made.
func exactly(store inversion.Store, budget, dim int, waves float64) (*inversion.Answer, int) {
	model, ones := &metered{Map: toy.Map{A: linalg.NewBlock(dim, dim)}}, slices.Repeat([]float64{1}, dim)
	model.Link = func(s float64) (float64, float64) { return s + waves*math.Sin(4*s), 1 + 4*waves*math.Cos(4*s) }
	for i, row := range model.A {
		row[i] = 1
	}
	return toy.Must(solveIn(&inversion.Session{Store: store}, inversion.Problem{
		Model:        toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil })),
		Prior:        toy.Must(prior.Diagonal(make([]float64, dim), ones)),
		Observations: &framework.Observations{Data: ones, SD: slices.Repeat([]float64{0.2}, dim)},
		Identify:     func() any { return "waves" },
	}, inversion.SolveOptions{Budget: budget})), int(model.calls.Load())
}

type metered struct {
	toy.Map
	calls atomic.Int64
}

func (m *metered) Forward(dst, x []float64) error {
	m.calls.Add(1)
	return m.Map.Forward(dst, x)
}

func TestALargeBudgetIsExactAndStillALimit(t *testing.T) {
	if a, made := exactly(nil, 30_000, 2, 0.01); !a.Exact || !a.Trusted || a.Facts.Budget != nil || made > 30_000 {
		t.Errorf("exact %v, from %d calls: %v", a.Exact, made, a.Verdict)
	}
	const budget, dim, waves = 8800, 14, 0.4 // too many modes for so few calls
	store := new(sameStore)
	a, made := exactly(store, budget, dim, waves)
	if a.Exact || a.Facts.Budget.Abandoned == 0 || a.Calls > budget || made > a.Calls {
		t.Fatalf("exact %v, from %d calls of which %d are owned to", a.Exact, made, a.Calls)
	}
	if again, more := exactly(store, budget, dim, waves); more > 0 || again.Calls != a.Calls {
		t.Errorf("repeating it made %d more calls", more)
	}
}

// firstNote stops the work with its first note as the cause.
type firstNote struct{ stop context.CancelCauseFunc }

func (n firstNote) Printf(format string, args ...any)             { n.stop(fmt.Errorf(format, args...)) }
func (n firstNote) Start(string, string, int, int) inversion.Task { return n }
func (firstNote) Set(int, string)                                 {}
func (firstNote) Finish()                                         {}

func TestWithoutABudgetTheForecastIsARange(t *testing.T) {
	p, _ := separate(nil)
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	post := toy.Must((&inversion.Session{Progress: firstNote{stop}}).Posterior(p))
	defer func() { _ = post.Close() }()
	_, _ = post.Solve(ctx, inversion.SolveOptions{})
	note := fmt.Sprint(context.Cause(ctx))
	if !strings.Contains(note, "from about 10000 calls") || !strings.Contains(note, "to about 240000 calls") {
		t.Errorf("the forecast is %q", note)
	}
}

func TestAnOutageIsAnErrorAndIsNotKept(t *testing.T) {
	var broken atomic.Bool
	p, model := separate(func(_, _ []float64) error {
		if broken.Load() {
			return errors.New("no licence")
		}
		return nil
	})
	store := new(sameStore)
	toy.Must(solveIn(&inversion.Session{Store: store}, p, inversion.SolveOptions{Budget: 30}))
	broken.Store(true)
	_, err := solveIn(&inversion.Session{Store: store}, p, inversion.SolveOptions{Budget: 90})
	if !errors.Is(err, posterior.ErrAlwaysFails) || !strings.Contains(err.Error(), "no licence") {
		t.Fatalf("the error is %v", err)
	}
	broken.Store(false)
	a := toy.Must(solveIn(&inversion.Session{Store: store}, p, inversion.SolveOptions{Budget: 90}))
	if a.Facts.Cost.Faults() != 0 || model.calls.Load() != 120 {
		t.Errorf("%d faults are left after %d calls", a.Facts.Cost.Faults(), model.calls.Load())
	}
}

func TestBudgetsThatCannotWork(t *testing.T) {
	p, _ := separate(func(_, _ []float64) error { return framework.Reject("out of range") })
	phrases := map[int]string{-1: "at least 30", 29: "at least 30", 30: "out of range", 500: "120 of 120"}
	for budget, phrase := range phrases {
		_, err := solveIn(new(inversion.Session), p, inversion.SolveOptions{Budget: budget})
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("a budget of %d gives %v, without %q", budget, err, phrase)
		}
	}
}

func TestAModelThatIgnoresItsInputWithinABudget(t *testing.T) {
	p, _ := separate(func(dst, _ []float64) error {
		clear(dst)
		return nil
	})
	a := solveWithin(60, p)
	requireVerdict(t, a, false, "did not change")
	toy.Near(t, "the sd", a.SD[0], 1, 1e-12)
}

// counting sees 2000 counts, each of mean x/100 under a gamma prior: its outputs outnumber its runs.
func counting() (p inversion.Problem, mean, sd float64) {
	const counts, exposure, shape, rate = 2000, 0.01, 2.0, 1.0
	model := &simulator{dim: 1, outputs: counts, forward: func(dst, x []float64) error {
		for i := range dst {
			dst[i] = exposure * x[0]
		}
		return nil
	}}
	base := toy.Must(prior.Diagonal([]float64{0}, []float64{1}))
	data := slices.Repeat(append(make([]float64, 49), 1), counts/50)
	p = inversion.Problem{
		Model:        toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil })),
		Prior:        toy.Must(prior.Gamma(base, []float64{shape}, []float64{rate})),
		Observations: &framework.Observations{Data: data},
		Noise:        inversion.Noise{Likelihood: noise.Poisson},
	}
	newShape, newRate := shape+counts/50, rate+counts*exposure
	return p, newShape / newRate, math.Sqrt(newShape) / newRate
}

func TestCountsWithinABudget(t *testing.T) {
	p, mean, sd := counting()
	a := solveWithin(60, p)
	toy.Near(t, "the stated error", a.MCSE[0], 0, 0.03*sd)
	toy.Near(t, "the mean", a.Mean[0], mean, 4*a.MCSE[0])
	toy.Near(t, "the sd", a.SD[0], sd, 4*a.SDMCSE[0])
}
