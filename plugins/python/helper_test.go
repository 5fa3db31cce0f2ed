package python_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun"
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/modelplugin"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/testenv"
)

// sines is the twin of testdata/sines.py.
type sines int

func (s sines) Describe() framework.Description {
	return framework.Description{Dim: int(s), Outputs: 3}
}

func (sines) Forward(dst, x []float64) error {
	dst[0], dst[1], dst[2] = 0, 0, x[0]*x[1]
	for i, v := range x {
		dst[0] += math.Sin(v)
		dst[1] += float64(i+1) * v
	}
	return nil
}

func jacobian(x []float64) [][]float64 {
	rows := linalg.NewBlock(3, len(x))
	for i, v := range x {
		rows[0][i], rows[1][i] = math.Cos(v), float64(i+1)
	}
	rows[2][0], rows[2][1] = x[1], x[0]
	return rows
}

func (sines) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	linalg.Gram(dst, v, jacobian(x))
	return nil
}

func (sines) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	for _, row := range dst {
		clear(row)
	}
	linalg.AddProduct(dst, 1, w, jacobian(x))
	return nil
}

var independent = &framework.Observations{Data: []float64{1, 2, 3}, SD: []float64{0.5, 2, 1}}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// start runs a model against the embedded copy of the helper.
func start(t testing.TB, file, config string, options modelplugin.Options) (*modelplugin.Plugin, error) {
	t.Helper()
	if _, chosen := os.LookupEnv("LISRUN_PYTHON"); !chosen { // once, since each search starts interpreters
		must(0, os.Setenv("LISRUN_PYTHON", testenv.Python(t, "grpc", "numpy")))
	}
	options.PythonPath = t.TempDir()
	must(0, os.CopyFS(options.PythonPath, must(fs.Sub(lisrun.Files(), "plugins/python"))))
	p, err := modelplugin.Open(must(modelplugin.Find(file, "testdata")), json.RawMessage(config), options)
	if err == nil {
		t.Cleanup(func() { must(0, p.Close()) })
	}
	return p, err
}

// results makes each call that the capabilities allow, each at a new point.
func results(e framework.Evaluator, can framework.Capabilities, dim, rank int) map[string][]float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	random := func(count, length int) [][]float64 {
		block := linalg.NewBlock(count, length)
		for _, row := range block {
			for i := range row {
				row[i] = rng.NormFloat64()
			}
		}
		return block
	}
	x, theta, v, w := random(7, dim), random(1, rank)[0], random(rank, dim), random(rank, 3)
	target, found := must(e.Restrict(x[0], v)), map[string][]float64{}
	type operator func([][]float64, []float64, [][]float64) error
	product := func(name string, apply operator, x []float64, block [][]float64, length int) {
		dst := linalg.NewBlock(rank, length)
		must(0, apply(dst, x, block))
		found[name] = slices.Concat(dst...)
	}
	if can.Forward {
		found["forward"] = make([]float64, 3)
		must(0, e.Forward(found["forward"], x[1]))
	}
	if can.Tangent && can.Adjoint {
		product("tangent", e.Tangent, x[2], v, 3)
		product("adjoint", e.Adjoint, x[3], w, dim)
	}
	found["misfit"] = []float64{must(e.Misfit(x[4])), must(target.Misfit(theta))}
	if can.Gradient && can.GaussNewton {
		found["gradient"], found["restricted gradient"] = make([]float64, dim), make([]float64, rank)
		whole := must(e.Gradient(found["gradient"], x[5]))
		found["misfit with gradient"] = []float64{whole, must(target.Gradient(found["restricted gradient"], theta))}
		product("Gauss-Newton", e.GaussNewton, x[6], v, dim)
	}
	return found
}

func TestTheHelperAgreesWithTheGoLibrary(t *testing.T) {
	nan := math.NaN()
	holed := [][]float64{{2, nan, 0.5}, {nan, nan, nan}, {0.5, nan, 1}}
	every := []*framework.Observations{
		independent,
		{Data: []float64{1, nan, 3}, SD: []float64{0.5, 0, 1}, Omit: []bool{false, true, false}},
		{Data: []float64{1, 2, 3}, Covariance: [][]float64{{2, 1, 0.5}, {1, 3, 0}, {0.5, 0, 1}}},
		{Data: []float64{1, nan, 3}, Covariance: holed, Omit: []bool{false, true, false}},
	}
	all := framework.Capabilities{Forward: true, Tangent: true, Adjoint: true}
	all.Misfit, all.Gradient, all.GaussNewton = true, true, true
	for _, c := range []struct {
		style    string
		dim      int
		grpc     bool
		can      framework.Capabilities
		data     []*framework.Observations
		geometry *framework.Geometry
	}{
		{"dense", 4, false, all, every, &framework.Geometry{
			Grid: &framework.Grid{Shape: []int{2, 2}, Origin: []float64{0, 1}, Spacing: []float64{0.5, 2}},
			Axes: []string{"s", "t"}, Label: "k", Sites: [][]float64{{0, 1}},
		}},
		{"products", 4, false, all, every, &framework.Geometry{
			Profiles: &framework.Profiles{Names: []string{"a", "b"}, Coordinates: []float64{0, 1}, Interleaved: true},
			Axes:     []string{},
		}},
		{"forward", 2, false, framework.Capabilities{Forward: true, Misfit: true}, every, &framework.Geometry{
			Points: [][]float64{{1}, {2}}, Axes: []string{"depth"},
		}},
		{"likelihood", 4, false, framework.Capabilities{Misfit: true, Gradient: true, GaussNewton: true}, every[:1], nil},
		{"dense", 30000, true, all, every[:1], nil}, // its blocks pass gRPC's limit of 4 MiB
	} {
		t.Run(fmt.Sprint(c.style, c.dim), func(t *testing.T) {
			t.Parallel()
			var log bytes.Buffer
			config := fmt.Sprintf(`{"style": %q, "dim": %d.0}`, c.style, c.dim)
			p := must(start(t, "sines.py", config, modelplugin.Options{ForceGRPC: c.grpc, Log: &log}))
			d := p.Describe()
			if d.Name != "sines" || d.Names[1] != "x1" || (c.geometry != nil && !reflect.DeepEqual(d.Geometry, c.geometry)) {
				t.Errorf("the description is %+v with %+v", d, d.Geometry)
			}
			for _, obs := range c.data {
				e := must(p.Open(obs))
				if e.Capabilities() != c.can {
					t.Fatalf("the capabilities are %+v", e.Capabilities())
				}
				for _, rank := range []int{20, 0} {
					got := results(e, c.can, c.dim, rank)
					for name, want := range results(must(posterior.Bind(sines(c.dim), obs)), c.can, c.dim, rank) {
						if miss := floats.Distance(got[name], want, 2); !(miss <= 1e-10*floats.Norm(want, 2)) {
							t.Errorf("%+v: the %s is off by %g", obs, name, miss)
						}
					}
				}
				must(0, e.Close())
			}
			if must(p.Open(nil)).Capabilities().Misfit {
				t.Error("there is a misfit without data")
			}
			must(0, p.Close())
			if want := "loading, with no newlineclean exit\n"; log.String() != want {
				t.Errorf("the log is %q, want %q", &log, want)
			}
		})
	}
}

func kindOf(err error) framework.FailureKind {
	if failure, ok := errors.AsType[*framework.Failure](err); ok {
		return failure.Kind
	}
	return "fatal"
}

func wantError(t *testing.T, err error, kind framework.FailureKind, text string) {
	t.Helper()
	if err == nil || kindOf(err) != kind || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v (%s), want %q (%s)", err, kindOf(err), text, kind)
	}
}

func TestFaults(t *testing.T) {
	for _, grpc := range []bool{false, true} {
		t.Run(fmt.Sprint("grpc=", grpc), func(t *testing.T) {
			t.Parallel()
			options := modelplugin.Options{ForceGRPC: grpc, Timeout: time.Second}
			p := must(start(t, "sines.py", `{"style": "transposed"}`, options))
			data := independent.Data
			_, err := p.Open(&framework.Observations{Data: data, Covariance: [][]float64{{1, 2, 0}, {2, 1, 0}, {0, 0, 1}}})
			wantError(t, err, "fatal", "not positive definite")
			_, err = p.Open(&framework.Observations{Data: data, Covariance: [][]float64{{1, 0, 0.5}, {0, 1, 0}, {0, 0, 1}}})
			wantError(t, err, "fatal", "not symmetric: row 3, column 1")
			e, output := must(p.Open(independent)), make([]float64, 3)
			at := func(first float64) error { return e.Forward(output, []float64{first, 0, 0, 0}) }
			must(0, at(108))
			pid := output[0]
			must(0, errors.Join(syscall.Kill(int(pid), syscall.SIGTERM), syscall.Kill(int(pid), syscall.SIGINT)))
			wantError(t, at(100), framework.Raised, "in misbehave\n    return 1 / 0")
			wantError(t, at(101), framework.Rejected, "out of range")
			wantError(t, at(102), framework.Rejected, "NaN")
			wantError(t, at(105), "fatal", "shape (2,) instead of (3,)")
			wantError(t, at(106), "fatal", "not complex numbers")
			wantError(t, at(107), "fatal", "not None")
			_, err = e.Gradient(make([]float64, 4), make([]float64, 4))
			wantError(t, err, "fatal", "shape (4, 3) instead of (3, 4)")
			if must(0, at(108)); output[0] != pid {
				t.Error("the process was replaced")
			}
			wantError(t, at(103), framework.Crashed, "in misbehave")
			wantError(t, at(104), framework.TimedOut, "1s")
		})
	}
}

func TestMaskedEntriesRejectThePoint(t *testing.T) {
	t.Parallel()
	e := must(must(start(t, "masked.py", "", modelplugin.Options{})).Open(independent))
	gradient := make([]float64, 2)
	for style := range 5 {
		_, err := e.Gradient(gradient, []float64{float64(style), -4})
		wantError(t, err, framework.Rejected, "NaN")
		must(e.Gradient(gradient, []float64{float64(style), 4}))
	}
	own := must(must(start(t, "masked.py", `{"own": true}`, modelplugin.Options{})).Open(nil))
	_, err := own.Misfit([]float64{0, -4})
	wantError(t, err, framework.Rejected, "masked")
	if got := must(own.Misfit([]float64{0, 4})); got != 2 {
		t.Errorf("the misfit is %v, want 2", got)
	}
}

func TestAModelCanEndItsOwnChildren(t *testing.T) {
	t.Parallel()
	e := must(must(start(t, "children.py", "", modelplugin.Options{Timeout: 30 * time.Second})).Open(nil))
	const terminated = -float64(syscall.SIGTERM)
	for way, want := range []float64{terminated, terminated, 5, 5, 2} {
		if got, err := e.Misfit([]float64{float64(way)}); err != nil || got != want {
			t.Errorf("way %d gave %v, %v; want %v", way, got, err, want)
		}
	}
}

func TestBadOptions(t *testing.T) {
	t.Parallel()
	for config, want := range map[string]string{
		`{"stlye": "dense"}`:             `unknown option "stlye"; did you mean "style"?`,
		`[]`:                             "option style is missing",
		`{"style": "dense", "dim": 2.5}`: "option dim must be a whole number, not 2.5",
		`{"style": "none"}`:              "KeyError: 'none'",
	} {
		_, err := start(t, "sines.py", config, modelplugin.Options{})
		wantError(t, err, "fatal", want)
	}
}

func TestTheChoiceOfInterpreter(t *testing.T) {
	good := testenv.Python(t, "grpc", "numpy")
	t.Setenv("LISRUN_PYTHON", "no-such-python")
	_, err := start(t, "echo.py", "", modelplugin.Options{})
	wantError(t, err, "fatal", "LISRUN_PYTHON")

	// The active environment lacks the packages, so the system's Python is used.
	if good != "/usr/bin/python3" {
		t.Skip("the system's Python lacks the packages too")
	}
	bare, full := t.TempDir(), t.TempDir()
	must(0, exec.Command(good, "-m", "venv", "--without-pip", bare).Run())
	must(0, exec.Command(good, "-m", "venv", "--without-pip", "--system-site-packages", full).Run())
	t.Setenv("LISRUN_PYTHON", "")
	for _, c := range []struct{ variable, active, first, chosen, why string }{
		{"VIRTUAL_ENV", full, full, full, ""},
		{"VIRTUAL_ENV", full, bare, full, ""},
		{"VIRTUAL_ENV", "", bare, "/usr", ""},
		{"VIRTUAL_ENV", full, "/usr", "/usr", " is not first on PATH"},
		{"CONDA_PREFIX", t.TempDir(), bare, "/usr", " has no python3"},
		{"VIRTUAL_ENV", bare, bare, "/usr", " lacks numpy and grpcio"},
	} {
		t.Setenv("VIRTUAL_ENV", "")
		t.Setenv("CONDA_PREFIX", "")
		t.Setenv(c.variable, c.active)
		t.Setenv("PATH", c.first+"/bin")
		want := modelplugin.Python{Path: c.chosen + "/bin/python3"}
		if c.why != "" {
			want.PassedOver = "the active environment " + c.active + c.why
		}
		if got := must(modelplugin.FindPython()); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	_, err = start(t, "echo.py", "", modelplugin.Options{Python: bare + "/bin/python3"})
	wantError(t, err, "fatal", "run by "+bare)
	e := must(must(start(t, "echo.py", "", modelplugin.Options{})).Open(nil))
	if got := must(e.Misfit(slices.Repeat([]float64{2}, 20))); got != 40 {
		t.Errorf("the misfit is %v, want 40", got)
	}
}

func TestRunByHand(t *testing.T) {
	cmd := exec.Command(testenv.Python(t, "numpy"), "-B", "testdata/echo.py")
	cmd.Env = append(os.Environ(), "PYTHONPATH=.")
	if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), `lis.model("echo.py"`) {
		t.Errorf("got %q, %v", out, err)
	}
}

func BenchmarkRoundTrip(b *testing.B) {
	for _, channel := range []string{"direct", "grpc"} {
		e := must(must(start(b, "echo.py", "", modelplugin.Options{ForceGRPC: channel == "grpc"})).Open(nil))
		x, gradient := make([]float64, 20), make([]float64, 20)
		b.Run(channel, func(b *testing.B) {
			for b.Loop() {
				must(e.Gradient(gradient, x))
			}
		})
	}
}
