package inversion

import (
	"cmp"
	"context"
	"fmt"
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
	p.session.note("%s: %s takes %s", noGradient, what, p.price(ctx, calls, parallel))
}

const noGradient = "the model has no gradient, so finite differences are used"

// hardCalls are what a posterior that is far from Gaussian may add to a solve: tempering, and longer chains.
const hardCalls = 130_000 + 100_000

// forecastSolve gives a range, since the shape of the posterior is not known yet.
func (p *Posterior) forecastSolve(ctx context.Context) {
	if p.session.Progress == nil {
		return
	}
	const text = "%s: the whole solve, with no budget to limit it, takes from %s, if the posterior is nearly Gaussian, " +
		"to %s, if it is far from that"
	least, jobs := p.exactCalls(), p.core.Jobs()
	if p.Coarse != nil {
		const paying = "if the coarse model pays, the solve takes %s, beside its own; what follows holds if it does not"
		p.session.note(paying, p.price(ctx, coarseChainCalls, jobs))
	}
	p.session.note(text, noGradient, p.price(ctx, least, jobs), p.price(ctx, least+hardCalls, jobs))
}

func (p *Posterior) price(ctx context.Context, calls, parallel int) string {
	if p.callTime == 0 {
		_ = p.fixed.Work(ctx, 1, p.timeCalls) // if a call fails, the stage that follows will say why
	}
	total := p.callTime * time.Duration(calls) / time.Duration(min(parallel, p.core.Jobs()))
	return fmt.Sprintf("about %d calls of %v, or %v", calls, round(p.callTime), round(total))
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
