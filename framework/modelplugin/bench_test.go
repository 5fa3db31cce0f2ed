package modelplugin_test

import (
	"fmt"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/modelplugin"
)

// fastest is the least time of many short batches of gradients, made by all the likelihoods at once. The least is
// the figure that other work on the machine disturbs least.
func fastest(b *testing.B, dim, calls int, likelihoods ...framework.Gradienter) time.Duration {
	least := time.Duration(1 << 62)
	for range b.N {
		var workers sync.WaitGroup
		start := time.Now()
		for _, likelihood := range likelihoods {
			workers.Go(func() {
				x, gradient := make([]float64, dim), make([]float64, dim)
				for range calls {
					if _, err := likelihood.Gradient(gradient, x); err != nil {
						b.Error(err)
					}
				}
			})
		}
		workers.Wait()
		least = min(least, time.Since(start)/time.Duration(calls))
	}
	return least
}

// Run under `taskset -c 0` to pin host and plugin to one core.
func BenchmarkRoundTrip(b *testing.B) {
	for _, channel := range []string{"direct", "grpc"} {
		for _, dim := range []int{20, 4800} {
			e := must(open(b, settings{Dim: dim, Echo: true}, modelplugin.Options{ForceGRPC: channel == "grpc"}).Open(nil))
			b.Run(fmt.Sprintf("%s/%d", channel, dim), func(b *testing.B) {
				b.ReportMetric(fastest(b, dim, 50, e).Seconds()*1e6, "µs/call")
			})
		}
	}
}

// Two workers against one, with calls of about 250 µs.
func BenchmarkTwoWorkers(b *testing.B) {
	if runtime.GOMAXPROCS(0) < 2 {
		b.Skip("needs two cores")
	}
	const dim, calls, trial = 20, 100, 100000
	perTrial := fastest(b, dim, 3, echo{Dim: dim, Work: trial})
	model := settings{Dim: dim, Echo: true, Work: int(trial * 250 * time.Microsecond / perTrial)}
	p := open(b, model, modelplugin.Options{})
	first, second := must(p.Open(nil)), must(p.Open(nil))
	b.ResetTimer()
	bare := fastest(b, dim, calls, echo(model))
	one, two := fastest(b, dim, calls, first), fastest(b, dim, calls, first, second)
	b.ReportMetric(bare.Seconds()*1e6, "µs-in-process")
	b.ReportMetric(one.Seconds()*1e6, "µs-one")
	b.ReportMetric(two.Seconds()*1e6, "µs-two")
	b.ReportMetric(2*one.Seconds()/two.Seconds(), "speed-up")
}

func BenchmarkRestrictTo300MB(b *testing.B) {
	const dim, rank = 200000, 187
	basis := linalg.NewBlock(rank, dim)
	basis[rank-1][dim-1] = 3
	theta := make([]float64, rank)
	theta[rank-1] = 2
	for _, channel := range []string{"direct", "grpc"} {
		b.Run(channel, func(b *testing.B) {
			e := must(open(b, settings{Dim: dim, Echo: true}, modelplugin.Options{ForceGRPC: channel == "grpc"}).Open(nil))
			b.SetBytes(8 * dim * rank)
			for b.Loop() {
				if misfit := must(must(e.Restrict(basis[0], basis)).Misfit(theta)); misfit != 18 {
					b.Fatalf("the misfit is %v, want 18", misfit)
				}
			}
		})
	}
}
