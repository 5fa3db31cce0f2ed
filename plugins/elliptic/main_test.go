package main

import (
	"math"
	"os"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework/modelplugin"
)

// The test binary is also the plugin.
func TestMain(m *testing.M) {
	if os.Getenv("LISRUN_PLUGIN") != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

func open(t *testing.T, config string) (*modelplugin.Plugin, error) {
	path, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	plugin, err := modelplugin.Open(path, []byte(config), modelplugin.Options{})
	if err == nil {
		t.Cleanup(func() {
			if err := plugin.Close(); err != nil {
				t.Error(err)
			}
		})
	}
	return plugin, err
}

// With κ = 1, heads of 3 and 1 at s1 = 1 and 3, and a recharge of 2, the pressure half way is 2 + 1.
func TestEveryOptionReachesTheModel(t *testing.T) {
	plugin, err := open(t, `{"mesh": [16, 4], "size": [2, 0.5], "origin": [1, 0], "parameter_grid": [2, 1],
		"sensors": {"s1": [2], "s2": [0.3]}, "sources": {"s1": [1.5], "s2": [0], "weight": [0]}, "source_width": 0.1,
		"fixed_head": {"left": 3, "right": 1}, "recharge": 2}`)
	if err != nil {
		t.Fatal(err)
	}
	evaluator, err := plugin.Open(nil)
	if err != nil {
		t.Fatal(err)
	}
	y := make([]float64, 1)
	if err := evaluator.Forward(y, []float64{0, 0}); err != nil || !(math.Abs(y[0]-3) < 1e-12) {
		t.Errorf("the pressure is %v, with error %v; want 3", y[0], err)
	}
	if can := evaluator.Capabilities(); !can.Tangent || !can.Adjoint {
		t.Errorf("the capabilities are %+v", can)
	}
}

func TestBadOptionsReachTheUser(t *testing.T) {
	for config, want := range map[string]string{
		`{"sensors": {"s1": [4], "s2": [0.5]}}`: "sensor 1 at (4, 0.5) is outside",
		`{"fixed_head": {"lefft": 1}}`:          "lefft",
		`{"mesh": [12.5, 4]}`:                   "mesh",
	} {
		if _, err := open(t, config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want an error with %q", config, err, want)
		}
	}
}
