package chain

import (
	"context"
	"sync"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Each calls job for i = 0 … count−1 in parallel, with the space's target, and returns what the calls cost.
func Each(
	ctx context.Context, post *posterior.Posterior, space Space, count int, job func(t framework.Target, i int) error,
) (posterior.Cost, error) {
	var targets sync.Map // one for each worker: making it may send a basis to a plugin
	return post.Each(ctx, count, func(w *posterior.Worker, i int) (err error) {
		target, made := targets.Load(w)
		if !made {
			if target, err = space.Target(w); err != nil {
				return err
			}
			targets.Store(w, target)
		}
		return job(target.(framework.Target), i)
	})
}
