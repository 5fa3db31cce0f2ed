package script

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/inversion"
)

const (
	// Work that ends sooner than this shows no progress.
	quickWork = time.Second
	// progressInterval is between looks at how far it has come.
	progressInterval = 200 * time.Millisecond
)

// patiently does work that touches no Lua value and stores nothing, and shows its progress if it is slow. An
// interrupt ends the call at once, even in the middle of a transform or a factorisation. The work is left behind, to
// end with the process.
func patiently[T any](c *call, label string, work func(linalg.Progress) (T, error)) T {
	var (
		result  T
		err     error
		percent atomic.Int64
		task    inversion.Task
	)
	panicked := make(chan any, 1) // nil once the work has ended well
	go func() {
		defer func() { panicked <- recover() }()
		result, err = work(func(done float64) { percent.Store(int64(100 * done)) })
	}()
	for wait := quickWork; ; wait = progressInterval {
		select {
		case <-c.ctx.Done():
			c.check(context.Cause(c.ctx))
		case value := <-panicked:
			if value != nil {
				panic(value)
			}
			c.check(err)
			if task != nil {
				task.Set(100, "")
			}
			return result
		case <-time.After(wait):
			if task == nil && c.session.Progress != nil {
				task = c.session.Progress.Start(label, "%", int(percent.Load()), 100)
				defer task.Finish()
			} else if task != nil {
				task.Set(int(percent.Load()), "")
			}
		}
	}
}
