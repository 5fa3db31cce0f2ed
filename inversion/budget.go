package inversion

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/surrogate"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// What an exact solve usually takes, in calls of the model.
const (
	chainCalls = 8000
	// differenceCalls are for each unknown of a model with no gradient: two for each of some 50 gradients and Jacobians.
	differenceCalls = 100
)

// exactCalls is about what an exact solve takes, if the posterior is not hard.
func (p *Posterior) exactCalls() int {
	if p.Coarse != nil && !p.Hierarchical() {
		return coarseChainCalls
	}
	if p.Capabilities().Gradient {
		return chainCalls
	}
	return chainCalls + differenceCalls*p.Prior.Dim()
}

// reserve is kept back from an exact solve, for a surrogate in case it does not finish.
func reserve(budget int) int {
	const least, share = 500, 10
	return min(max(least, budget/share), surrogate.MostRuns)
}

// LeastBudget is the smallest budget of a solve.
const LeastBudget = surrogate.LeastBudget

func checkBudget(budget int) error {
	if budget != 0 && budget < LeastBudget {
		return fmt.Errorf("the budget is %d; it must be at least %d calls of the model", budget, LeastBudget)
	}
	return nil
}

// solveAffordably chooses between the exact posterior and a surrogate. The choice rests on counts alone, and never on
// a timing, so that it is the same on every machine.
func (p *Posterior) solveAffordably(ctx context.Context, o SolveOptions) (a *Answer, err error) {
	if err := errors.Join(checkBudget(o.Budget), checkBudget(p.session.Budget)); err != nil {
		return nil, err
	}
	budget := cmp.Or(p.session.Budget, o.Budget)
	if enough := p.exactCalls() + reserve(p.exactCalls()); p.session.Dispatcher != nil {
		if budget == 0 || budget >= enough || !p.hasOutputs() {
			const text = "this solve makes its calls on this machine; only a forward map with a budget under %d is sent out"
			p.session.note(text, enough)
		}
	}
	if budget == 0 {
		if !p.Capabilities().Gradient {
			p.forecastSolve(ctx)
		}
		return p.solveExactly(ctx, o)
	}
	identity := Identity{p.Identify(), p.session.Seed, p.Summary.Name, o.Start}
	stage, err := p.session.open(ctx, "calls", identity, false)
	if err != nil {
		return nil, err
	}
	defer closing(stage, &err)
	l := &ledger{Posterior: p, stage: stage, budget: min(budget, surrogate.MostRuns), opened: time.Now()}
	l.facts = &verdict.Budget{Budget: budget, ExactCalls: p.exactCalls() + reserve(p.exactCalls())}
	if budget >= l.facts.ExactCalls {
		if a, err = l.tryExactly(ctx, o); !errors.Is(err, errSpent) {
			return a, err
		}
	}
	if refusal := p.surrogateRefusal(); refusal != nil {
		const text = "%w. Only the exact solve can, and a budget of %d calls is too small for that: try %d"
		return nil, fmt.Errorf(text, refusal, budget, l.facts.ExactCalls)
	}
	return l.approximate(ctx, o)
}

// surrogateRefusal says why the problem can only be solved exactly, or is nil.
func (p *Posterior) surrogateRefusal() error {
	// With the noise integrated out only the misfit is left to learn from, and that is enough for few unknowns only.
	const mostUnknowns = 6
	switch {
	case !p.Hierarchical():
	case !p.hierarchy.PriorIsKnown():
		return errors.New("a surrogate cannot infer a prior's unknown mean, sd or length")
	case p.Prior.Dim() > mostUnknowns:
		return fmt.Errorf("a surrogate cannot infer unknown noise in a model of over %d unknowns", mostUnknowns)
	}
	return nil
}

// approximate spends the ledger's budget on a surrogate.
func (l *ledger) approximate(ctx context.Context, o SolveOptions) (*Answer, error) {
	p := l.Posterior
	const copiesOfOutputs = 3 // as they came, as residuals, and while those are compressed
	bytes := 8 * float64(l.budget) * float64(p.Prior.Dim()+copiesOfOutputs*p.Description.Outputs)
	if err := memory.Require(bytes, fmt.Sprintf("keeping %d runs of the model", l.budget)); err != nil {
		return nil, err
	}
	problem := surrogate.Problem{Prior: p.Prior, Run: l.runBatch}
	if o.Start != nil {
		offset, err := p.gaussianOffset(o.Start)
		if err != nil {
			return nil, err
		}
		linalg.Axpy(offset, 1, p.Prior.Mean())
		problem.Start = offset
	}
	l.progress = bar{session: p.session, label: "runs of the model", unit: "calls"}
	// The seed is the posterior's, so that its solves share their runs whatever their budgets.
	found, err := surrogate.Solve(ctx, problem, l.budget, p.session.SeedOf(p.Summary.Name).For("budget"))
	l.progress.finish()
	if err != nil {
		return nil, l.explain(err)
	}
	return l.answer(ctx, found, o)
}

// tellCost forecasts the whole solve from its first call.
func (l *ledger) tellCost(call time.Duration) {
	if l.session.Dispatcher != nil { // the call has waited in a queue
		return
	}
	rounds, made := 0, 0
	for _, size := range surrogate.Batches(l.budget) {
		if made += size; made >= len(l.runs) {
			rounds += (size + l.core.Jobs() - 1) / l.core.Jobs()
		}
	}
	const text = "a call of the model takes %v, so %d calls, up to %d at once, will be done in about %v"
	l.session.note(text, round(call), l.budget, l.core.Jobs(), round(call*time.Duration(rounds)))
}

// errSpent stops an exact solve at its limit.
var errSpent = errors.New("the budget is spent")

// tryExactly runs the exact solve on what a surrogate leaves of the budget. If that runs out it returns errSpent, with
// nothing recorded and the ledger's budget set to the rest.
func (l *ledger) tryExactly(ctx context.Context, o SolveOptions) (*Answer, error) {
	p, session, facts := l.Posterior, l.session, l.facts
	stored, err := l.stored()
	if err != nil {
		return nil, err
	}
	l.budget = max(stored, reserve(facts.Budget))
	m := &meter{stage: l.stage, limit: facts.Budget - l.budget}
	m.name = fmt.Sprintf("exact-%d", session.counts["solve"]+1)
	if _, err := loadValue(l.stage, m.name, &m.spent); err != nil {
		return nil, err
	}
	recorder, counts, held := session.Recorder, maps.Clone(session.counts), new(heldResults)
	session.Recorder = held
	a, err := p.solveExactly(posterior.WithPermit(ctx, m.take), o)
	session.Recorder = recorder
	if saveErr := l.stage.Save(m.name, m.spent); saveErr != nil {
		return nil, saveErr
	}
	if errors.Is(err, errSpent) {
		session.counts, facts.Abandoned, facts.ExactCalls = counts, min(m.spent, m.limit), 2*facts.Budget
		clear(p.modes)
		return nil, err
	}
	if err == nil && stored > 0 {
		a.Facts.Method += fmt.Sprintf(" A smaller budget had gone to a surrogate (%d calls).", stored)
		a.Facts.Calls += stored
		a.Method, a.Calls = a.Facts.Method, a.Facts.Calls
	}
	for _, result := range *held {
		err = errors.Join(err, session.record(result))
	}
	return a, err
}

type heldResults []Result

func (h *heldResults) Record(result Result) error {
	*h = append(*h, result)
	return nil
}

// meter counts the calls of an exact solve over all sessions. It stores its count before the calls are made, some at
// a time, so that not even a kill can take the total past the limit.
type meter struct {
	stage Stage
	name  string
	limit int

	mutex          sync.Mutex
	spent, covered int
}

func (m *meter) take(calls int) error {
	const instalments = 200
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.spent+calls > m.limit {
		return errSpent
	}
	if m.spent+calls > m.covered {
		m.covered = min(m.limit, m.spent+calls+m.limit/instalments)
		if err := m.stage.Save(m.name, m.covered); err != nil {
			return err
		}
	}
	m.spent += calls
	return nil
}
