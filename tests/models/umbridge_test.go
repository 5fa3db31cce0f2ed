package models_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

// umbridgeServer serves the linear model on loopback, and counts its evaluations.
func umbridgeServer(t *testing.T) (url string, evaluations *atomic.Int64) {
	evaluations = new(atomic.Int64)
	var busy atomic.Bool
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
		reply := map[string]any{"protocolVersion": 1.0, "models": []string{"linear"}, "inputSizes": []int{3}, "outputSizes": []int{3},
			"support": map[string]bool{"Evaluate": true, "Gradient": true, "ApplyJacobian": true}}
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
	first, _ := umbridgeServer(t)
	alone := problem(t, fmt.Sprintf(`lis.umbridge(%q, "linear", { level = 2 })`, first))
	testenv.MustLisrun(t, alone, append(runProblem, "--jobs", "2")...)
	wantPosterior(t, alone, linearPosterior)

	second, secondCalls := umbridgeServer(t)
	third, thirdCalls := umbridgeServer(t)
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
