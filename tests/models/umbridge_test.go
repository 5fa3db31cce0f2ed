package models_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/internal/testenv"
)

// umbridgeServer serves a multiple of the linear model on loopback, and counts its evaluations.
func umbridgeServer(t *testing.T, scale float64) (url string, evaluations *atomic.Int64) {
	evaluations = new(atomic.Int64)
	var busy atomic.Bool
	var scaled mat.Dense
	scaled.Scale(scale, matrix)
	matrix := &scaled
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if busy.Swap(true) {
			t.Error("a server got two calls at once")
		}
		defer busy.Store(false)
		var query struct {
			Config    struct{ Level int }
			Input     [][]float64
			Vec, Sens []float64
		}
		if r.Method == http.MethodPost && (json.NewDecoder(r.Body).Decode(&query) != nil || query.Config.Level != 2) {
			t.Errorf("%s came without the script's config", r.URL.Path)
		}
		output := [][]float64{make([]float64, 3)}
		reply := map[string]any{"protocolVersion": 1.0, "models": []string{"linear"}}
		reply["inputSizes"], reply["outputSizes"] = []int{3}, []int{3}
		reply["support"] = map[string]bool{"Evaluate": true, "Gradient": true, "ApplyJacobian": true}
		switch r.URL.Path {
		case "/Evaluate":
			evaluations.Add(1)
			reply = map[string]any{"output": must(output, multiply(output, matrix, query.Input))}
		case "/ApplyJacobian":
			reply = map[string]any{"output": must(output, multiply(output, matrix, [][]float64{query.Vec}))[0]}
		case "/Gradient":
			reply = map[string]any{"output": must(output, multiply(output, matrix.T(), [][]float64{query.Sens}))[0]}
		}
		must(0, json.NewEncoder(w).Encode(reply))
	}))
	t.Cleanup(server.Close)
	return server.URL, evaluations
}

func TestUMBridgeAloneAndAsAPool(t *testing.T) {
	t.Parallel()
	first, _ := umbridgeServer(t, 1)
	alone := problem(t, fmt.Sprintf(`lis.umbridge(%q, "linear", { level = 2 })`, first))
	testenv.MustLisrun(t, alone, append(runProblem, "--jobs", "2")...)
	wantPosterior(t, alone, linearPosterior)

	second, secondCalls := umbridgeServer(t, 1)
	third, thirdCalls := umbridgeServer(t, 1)
	pool := problem(t, fmt.Sprintf(`lis.umbridge({ %q, %q }, "linear", { level = 2 })`, second, third))
	testenv.MustLisrun(t, pool, append(runProblem, "--jobs", "2")...)
	if secondCalls.Load() == 0 || thirdCalls.Load() == 0 {
		t.Errorf("the pool's servers made %d and %d evaluations", secondCalls.Load(), thirdCalls.Load())
	}
	if read(alone, "out/run/draws.csv") != read(pool, "out/run/draws.csv") {
		t.Error("the pool's draws differ from those of one server")
	}
	misspelt := problem(t, fmt.Sprintf(`lis.umbridge(%q, "liner", { level = 2 })`, first))
	wantFailure(t, testenv.Lisrun(t, misspelt, runProblem...), 1, "problem.lua:2", `did you mean "linear"`)
}
