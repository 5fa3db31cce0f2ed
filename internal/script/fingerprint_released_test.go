package script

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestLuaModelsKeepTheirReleasedDigests(t *testing.T) {
	r := newTrial(t, string(must(os.ReadFile("testdata/released/models.lua"))))
	r.mustRun()
	var stages []string
	for _, entry := range must(os.ReadDir(filepath.Join(r.dir, "stages"))) {
		stages = append(stages, entry.Name())
	}
	released := strings.Fields(string(must(os.ReadFile("testdata/released/stages.txt"))))
	if !slices.Equal(stages, released) {
		t.Errorf("the stages are\n%v, and were\n%v", stages, released)
	}
}

func TestModelFollowsFarKeys(t *testing.T) {
	newTrial(t, `require "support"
		local gain = {}
		local p = lis.posterior { prior = lis.prior.gaussian { sd = 1 }, data = 2, noise_sd = 1,
			model = lis.model { dim = 1, forward = function(x) return gain[20240101] * x end } }
		for _, g in ipairs { 1, 3 } do
			gain[20240101] = g
			near(p:map().x, 2 * g / (1 + g ^ 2), 1e-6)
		end`).mustRun()
}
