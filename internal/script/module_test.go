package script

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/present"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// trial is a folder with a script in it, and with support.lua.
type trial struct {
	t        testing.TB
	dir      string
	output   strings.Builder
	onOutput func(text string) // optional
	called   map[string]bool   // optional: the members that were used
}

func newTrial(t testing.TB, source string) *trial {
	r := &trial{t: t, dir: t.TempDir()}
	r.write("main.lua", source)
	r.write("support.lua", string(must(os.ReadFile("testdata/support.lua"))))
	return r
}

func (r *trial) write(name, text string) {
	if err := os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o666); err != nil {
		r.t.Fatal(err)
	}
}

func (r *trial) Write(text []byte) (int, error) {
	if r.onOutput != nil {
		r.onOutput(string(text))
	}
	return r.output.Write(text)
}

// run starts a new run with parameters given as NAME=VALUE. All runs of a trial share their stages, as cases do.
func (r *trial) run(ctx context.Context, set ...string) (*record.Summary, error) {
	parameters := map[string]string{}
	for _, pair := range set {
		name, value, _ := strings.Cut(pair, "=")
		parameters[name] = value
	}
	script, stages := filepath.Join(r.dir, "main.lua"), filepath.Join(r.dir, "stages")
	folder := must(runfolder.Create(must(os.MkdirTemp(r.dir, "run")), script, parameters, 1, stages))
	r.output.Reset()
	h := newHost(ctx, folder, experiment.Settings{Jobs: 2, Checkpoint: time.Hour}, r)
	for name, m := range h.api {
		if run := m.run; r.called != nil {
			m.run = func(c *call) lua.LValue { r.called[name] = true; return run(c) }
			h.api[name] = m
		}
	}
	summary, err := h.session.Finish(ctx, h.run())
	return summary, errors.Join(err, h.close(), folder.Close())
}

func (r *trial) mustRun(set ...string) *record.Summary {
	r.t.Helper()
	summary, err := r.run(r.t.Context(), set...)
	if err != nil {
		r.t.Fatalf("%v\n%s", err, &r.output)
	}
	return summary
}

// The scripts in testdata check their own results.
func TestMembersAgainstClosedForms(t *testing.T) {
	called, paths := map[string]bool{}, must(filepath.Glob("testdata/*.lua"))
	ran := 0
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			r := newTrial(t, string(must(os.ReadFile(path))))
			r.called = called
			r.mustRun()
			ran++
		})
	}
	// These need more than a script, and have tests of their own.
	elsewhere := append(slices.Collect(maps.Keys(campaignMembers())), "lis.umbridge", "Model.outputs")
	for name := range api() {
		if ran == len(paths) && !called[name] && !slices.Contains(elsewhere, name) {
			t.Errorf("no script in testdata uses %s", name)
		}
	}
}

func TestUMBridgeModel(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		var call struct {
			Input  [][]float64
			Config struct{ Gain float64 }
		}
		_ = json.NewDecoder(request.Body).Decode(&call) // a GET has no body
		reply := map[string]any{"protocolVersion": 1.0, "models": []string{"m"}, "support": map[string]bool{"Evaluate": true},
			"inputSizes": []int{1}, "outputSizes": []int{2}}
		if call.Input != nil {
			reply = map[string]any{"output": [][]float64{{call.Config.Gain * call.Input[0][0], 0}}}
		}
		if err := json.NewEncoder(w).Encode(reply); err != nil {
			t.Error(err)
		}
	}))
	defer server.Close()
	newTrial(t, `require "support"
		for _, gain in ipairs { 1, 3 } do
			local remote = lis.umbridge(lis.param "url", "m", { gain = gain }, { timeout = 60 })
			near({ remote.dim, remote.outputs, remote:forward { 2 }[1] }, { 1, 2, 2 * gain })
			local post = lis.posterior { model = remote, prior = lis.prior.gaussian { sd = 1 }, data = { 2, 0 }, noise_sd = 1 }
			near(post:map().x, 2 * gain / (1 + gain ^ 2), 1e-6)
		end`).mustRun("url=" + server.URL)
}

func TestParameters(t *testing.T) {
	for _, test := range []struct{ fallback, text, want string }{
		{"1", "1e-3", "0.001"}, {"1", " 7 ", "7"}, {"1", "-inf", "-inf"},
		{"1", "nan", "must be a number"}, {"1", "0,5", "must be a number"},
		{"false", "true", "true"}, {"false", "1", "must be true or false"},
		{`"a"`, "010", "010"}, {"nil", "010", "10"}, {"nil", "inf", "inf"}, {"nil", "a b", "a b"},
		{"{1,2}", "60x20", "{60, 20}"}, {"{1,2}", "60 × 20", "{60, 20}"}, {"{1,2}", "60,20", "{60, 20}"},
		{"{1,2}", "{ 60, 20 }", "{60, 20}"}, {"{1,2}", "[60 20]", "{60, 20}"},
		{"{1,2}", "1e-2", "{0.01}"}, {"{1,2}", "", "{}"}, {"{1,2}", "60,,20", "must be a list of numbers"},
		{`{"a"}`, "max, 1", `{"max", "1"}`}, {"{}", "max,min", `{"max", "min"}`}, {"{}", "1,2", "{1, 2}"},
		{"{{1}}", "{{1,2},{3,4}}", "{{1, 2}, {3, 4}}"}, {"{{1}}", "1,2", "must be a list of rows"},
		{"{a=1}", "1", "table of named values"},
	} {
		r := newTrial(t, `print(require("lis").param("p", `+test.fallback+`))`)
		_, err := r.run(t.Context(), "p="+test.text)
		got := strings.TrimSpace(r.output.String())
		if got != test.want && (err == nil || !strings.Contains(err.Error(), test.want)) {
			t.Errorf("%q for the default %s: got %q and the error %v, want %q", test.text, test.fallback, got, err, test.want)
		}
	}
}

func TestPrintedValues(t *testing.T) {
	r := newTrial(t, `require "support"
		print(0.1 + 0.2, 1234567.5, 2^53, 1e100, -1/0, 0/0)
		print(post:subspace { over = "mode" }, lis.qoi.exp(), model)`)
	r.mustRun()
	want := "0.3\t1234567.5\t9007199254740992\t1e+100\t-inf\tnan\n" +
		"lis.Subspace {rank = 2, iterations = 1, converged = true}\tlis.Quantity\tlis.Model {dim = 3}\n"
	if got := r.output.String(); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRecordsAndFiguresReachTheRunFolder(t *testing.T) {
	r := newTrial(t, `local lis = require "lis"
		lis.record("a", 1) lis.record("a", 2) lis.plot("f", { series = { { y = { 5, 6 } } } })`)
	if values := r.mustRun().Values; len(values) != 1 || *values[0].Number != 2 {
		t.Errorf("the values are %+v", values)
	}
	figures := must(present.LoadFigures(must(filepath.Glob(filepath.Join(r.dir, "run*")))[0]))
	if len(figures) != 1 || !slices.Equal(figures[0].Figure.Panels[0].Series[0].Y, []float64{5, 6}) {
		t.Errorf("the figures are %+v", figures)
	}
}
