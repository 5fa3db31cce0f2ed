package posterior

import "context"

type permitKey struct{}

// WithPermit makes every worker under the context ask before it calls the model. An error ends its work, with the
// calls not made. The function is told how many calls there are to be, and must be safe for concurrent use.
func WithPermit(ctx context.Context, permit func(calls int) error) context.Context {
	return context.WithValue(ctx, permitKey{}, permit)
}

func permitOf(ctx context.Context) func(calls int) error {
	permit, _ := ctx.Value(permitKey{}).(func(int) error)
	return permit
}

// ask comes before the work that [Posterior.Calls] counts.
func (w *Worker) ask(work Cost) error {
	if w.permit == nil || w.under != nil { // a layer's calls are those of the worker beneath it
		return nil
	}
	return w.permit(w.posterior.Calls(work))
}

var oneEvaluation = Cost{Evaluations: 1}
