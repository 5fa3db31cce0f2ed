package modelplugin_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/modelplugin"
	"github.com/lisrun/lisrun/framework/posterior"
)

func randomBlock(rng *rand.Rand, count, length int) [][]float64 {
	block := linalg.NewBlock(count, length)
	for _, row := range block {
		for i := range row {
			row[i] = rng.NormFloat64()
		}
	}
	return block
}

// everything makes each call of an evaluator once.
func everything(t *testing.T, e framework.Evaluator, dim, rank int) map[string]any {
	t.Helper()
	rng := rand.New(rand.NewPCG(1, 2))
	x, theta := randomBlock(rng, 1, dim)[0], randomBlock(rng, 1, rank)[0]
	v, w := randomBlock(rng, rank, dim), randomBlock(rng, rank, 2)
	output, gradient, reduced := make([]float64, 2), make([]float64, dim), make([]float64, rank)
	jv, jw, hv := linalg.NewBlock(rank, 2), linalg.NewBlock(rank, dim), linalg.NewBlock(rank, dim)
	target := must(e.Restrict(x, v))
	products := errors.Join(e.Tangent(jv, x, v), e.Adjoint(jw, x, w), e.GaussNewton(hv, x, v))
	if err := errors.Join(products, e.Forward(output, x)); err != nil {
		t.Fatal(err)
	}
	return map[string]any{
		"capabilities": e.Capabilities(), "forward": output, "tangent": jv, "adjoint": jw, "Gauss-Newton": hv,
		"misfit": must(e.Misfit(x)), "misfit with gradient": must(e.Gradient(gradient, x)), "gradient": gradient,
		"rank": target.Dim(), "restricted misfit": must(target.Misfit(theta)),
		"restricted misfit with gradient": must(target.Gradient(reduced, theta)), "restricted gradient": reduced,
	}
}

func TestAPluginEqualsItsModelInProcess(t *testing.T) {
	eachChannel(t, func(t *testing.T, options modelplugin.Options) {
		// The largest block is far above gRPC's default limit of 4 MiB.
		for _, size := range []struct{ dim, rank int }{{3, 0}, {5, 2}, {40000, 20}} {
			p := open(t, settings{Dim: size.dim}, options)
			for _, obs := range []*framework.Observations{
				observations,
				{Data: []float64{1, 2}, Covariance: [][]float64{{2, 1}, {1, 3}}},
				{Data: []float64{math.NaN(), 2}, SD: []float64{0, 3}, Omit: []bool{true, false}},
			} {
				e := must(p.Open(obs))
				got := everything(t, e, size.dim, size.rank)
				local := must(posterior.Bind(&sines{settings{Dim: size.dim}}, obs))
				for name, want := range everything(t, local, size.dim, size.rank) {
					if !reflect.DeepEqual(got[name], want) {
						t.Errorf("%v: the %s differs", size, name)
					}
				}
				if err := e.Close(); err != nil {
					t.Fatal(err)
				}
			}
		}
	})
}

func TestACallAllocatesNothing(t *testing.T) {
	e := must(open(t, settings{}, modelplugin.Options{Timeout: time.Minute}).Open(observations))
	x, gradient, v, products := []float64{1, 2, 3}, make([]float64, 3), linalg.NewBlock(3, 3), linalg.NewBlock(3, 3)
	target := must(e.Restrict(x, v))
	if count := testing.AllocsPerRun(100, func() {
		must(target.Gradient(gradient, x))
		must(e.Misfit(x))
		must(0, e.GaussNewton(products, x, v))
	}); count != 0 {
		t.Errorf("%v allocations", count)
	}
}

func TestTheEnvironmentCanForceGRPC(t *testing.T) {
	t.Setenv("TEST_PLUGIN", os.Args[0])
	for transport, want := range map[string]string{"": "direct=1", "grpc": "direct=0"} {
		t.Setenv("LISRUN_PLUGIN_TRANSPORT", transport)
		log, folder := &transcript{}, must(filepath.EvalSymlinks(t.TempDir()))
		wrapper := script(t, `echo "direct=$LISRUN_PLUGIN_DIRECT in $(pwd -P)"; exec "$TEST_PLUGIN"`)
		if err := must(modelplugin.Open(wrapper, nil, modelplugin.Options{Log: log, Dir: folder})).Close(); err != nil {
			t.Fatal(err)
		}
		if want += " in " + folder; !strings.HasPrefix(log.String(), want) {
			t.Errorf("the log is %q, want %q", log, want)
		}
	}
}

func TestFind(t *testing.T) {
	scripts, plugins := t.TempDir(), t.TempDir()
	t.Setenv("LISRUN_PLUGIN_PATH", t.TempDir()+":"+plugins)
	for path, mode := range map[string]os.FileMode{
		scripts + "/both": 0o700, plugins + "/both": 0o700,
		scripts + "/model.py": 0o600, scripts + "/plain": 0o600, plugins + "/folder": 0o700,
	} {
		must(0, os.WriteFile(path, nil, mode))
	}
	must(0, os.Mkdir(scripts+"/folder", 0o700))
	self := must(os.Executable())
	for name, want := range map[string]string{
		"both": scripts + "/both", plugins + "/both": plugins + "/both", "./model.py": scripts + "/model.py",
		"folder": plugins + "/folder", filepath.Base(self): self,
	} {
		if got, err := modelplugin.Find(name, scripts); got != want {
			t.Errorf("Find(%q) = %q, %v; want %q", name, got, err, want)
		}
	}
	_, err := modelplugin.Find("plain", scripts)
	places := []string{scripts + "/plain (not executable)", plugins + "/plain (no such file)", filepath.Dir(self)}
	for _, want := range places {
		wantFatal(t, err, want)
	}
}
