package inversion

import (
	"cmp"
	"context"
	"time"

	"github.com/lisrun/lisrun/framework/posterior"
)

// The first calls of a quick model are far slower than the rest, so it is timed over a few.
const timedCalls = 5

// forecast tells the user what finite differences are about to cost, of which so many calls can run at once.
func (p *Posterior) forecast(ctx context.Context, what string, calls, parallel int) {
	if p.session.Progress == nil {
		return
	}
	if p.callTime == 0 {
		_ = p.fixed.Work(ctx, 1, p.timeCalls) // if a call fails, the stage that follows will say why
	}
	total := p.callTime * time.Duration(calls) / time.Duration(min(parallel, p.core.Jobs()))
	p.session.note("the model has no gradient, so finite differences are used: %s takes about %d calls of %v, or %v",
		what, calls, round(p.callTime), round(total))
}

func (p *Posterior) timeCalls(w *posterior.Worker) (err error) {
	first := time.Now()
	for call := 0; call < timedCalls && err == nil && time.Since(first) < time.Second; call++ {
		began := time.Now()
		_, err = w.Misfit(p.Prior.Mean())
		took := time.Since(began)
		p.callTime = min(took, cmp.Or(p.callTime, took))
	}
	return err
}

// round keeps two or three digits.
func round(d time.Duration) time.Duration {
	unit := time.Nanosecond
	for d >= 200*unit {
		unit *= 10
	}
	return d.Round(unit)
}
