package models_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
)

// The problem of most tests has the map x → A·x and a standard normal prior. A is square, so that a wrong transpose
// still has the right shape.
var (
	matrix          = mat.NewDense(3, 3, []float64{2, 1, 0, 0, 1, -1, 0.5, 0, 1})
	standardNormal  = gaussian{mat.NewVecDense(3, nil), mat.NewDense(3, 3, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1})}
	linearPosterior = standardNormal.given(matrix, []float64{1, -1, 2}, 0.5)
)

// problem writes the script problem.lua in a new folder. The model is a Lua expression.
func problem(t *testing.T, model string) (dir string) {
	dir = t.TempDir()
	write(dir, "problem.lua", `local lis = require "lis"
local model, prior = `+model+`, lis.prior.gaussian { dim = 3, sd = 1 }
local post = lis.posterior { model = model, prior = prior, data = { 1, -1, 2 }, noise_sd = 0.5 }
local sub = post:subspace { iterations = 3, subchain = 20 }
local warmup, draws = lis.param("warmup", 150), lis.param("draws", 400)
post:sample { subspace = sub, chains = 2, warmup = warmup, draws = draws }:estimate {}
`)
	return dir
}

var runProblem = []string{"run", "problem.lua", "--out", "out"}

// plugin is the Lua for this test binary as a model.
func plugin(options string) string {
	return fmt.Sprintf("lis.model(%q, %s)", must(os.Executable()), options)
}

type linear struct {
	Fault string  `json:"fault"`
	Edge  float64 `json:"edge"`
	Lock  bool    `json:"lock"` // the process, and a child of it, hold the file "lock" while they live
	calls int
}

// held keeps the lock's file from the garbage collector, which would close it.
var held *os.File

func newLinear(m linear) (framework.Model, error) {
	if m.Lock {
		held = must(os.OpenFile("lock", os.O_CREATE|os.O_RDWR, 0o666))
		must(0, syscall.Flock(int(held.Fd()), syscall.LOCK_SH))
		child := exec.Command("sleep", "120")
		child.ExtraFiles = []*os.File{held}
		must(0, child.Start())
	}
	if m.Fault == "no derivatives" {
		return struct {
			framework.Model
			framework.Forwarder
		}{&m, &m}, nil
	}
	return &m, nil
}

func (m *linear) Describe() framework.Description { return framework.Description{Dim: 3, Outputs: 3} }

func (m *linear) Forward(dst, x []float64) error {
	m.calls++
	switch {
	case m.Fault == "killed" && m.calls == 300:
		must(0, syscall.Kill(os.Getpid(), syscall.SIGKILL))
		select {}
	case m.Fault == "dies beyond the edge" && x[0] > m.Edge:
		fmt.Fprintln(os.Stderr, "the mesh is tangled")
		os.Exit(7)
	case m.Fault == "always dies":
		fmt.Fprint(os.Stderr, "the first words\n", strings.Repeat("chatter\n", 2000), "the licence server is down\n")
		os.Exit(7)
	case m.Fault == "hangs once" && m.calls == 300 && os.Mkdir("hanging", 0o777) == nil:
		time.Sleep(2 * time.Minute)
	}
	must(0, multiply([][]float64{dst}, matrix, [][]float64{x}))
	return alter(dst, x)
}

// change is how a rebuilt plugin differs from its first version.
var change = os.Getenv("TEST_CHANGE")

const callTime = 2 * time.Millisecond

func alter(outputs, x []float64) error {
	const tail = 0.85 // one sd above the mode of x[0]
	switch {
	case change == "rounding":
		floats.Scale(1+1e-13, outputs)
	case change == "scaled":
		floats.Scale(1+1e-5, outputs)
	case change == "tail" && x[0] > tail:
		outputs[0] += 1e-3
	case change == "wall" && x[0] < 0.1:
		return framework.Reject("out of range")
	case change == "sleeps":
		time.Sleep(callTime)
	case change == "works":
		for began := ownCPU(); ownCPU()-began < callTime; {
		}
	}
	return nil
}

func ownCPU() time.Duration {
	var used syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &used))
	return time.Duration(used.Utime.Nano() + used.Stime.Nano())
}

func (m *linear) Tangent(dst [][]float64, _ []float64, v [][]float64) error {
	return multiply(dst, matrix, v)
}

func (m *linear) Adjoint(dst [][]float64, _ []float64, w [][]float64) error {
	adjoint := mat.DenseCopyOf(matrix.T())
	if change == "slope" {
		adjoint.Scale(1.001, adjoint)
	}
	switch m.Fault {
	case "flipped sign":
		adjoint.Scale(-1, adjoint)
	case "one component":
		adjoint.Mul(mat.NewDiagDense(3, []float64{1, 1.01, 1}), matrix.T())
	case "no transpose":
		adjoint = matrix
	}
	return multiply(dst, adjoint, w)
}

func multiply(dst [][]float64, a mat.Matrix, v [][]float64) error {
	for k := range v {
		mat.NewVecDense(3, dst[k]).MulVec(a, mat.NewVecDense(3, v[k]))
	}
	return nil
}
