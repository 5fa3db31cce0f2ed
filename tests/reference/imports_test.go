package reference

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

const module = "github.com/lisrun/lisrun/"

func under(path string, folders ...string) bool {
	for _, folder := range folders {
		if path == folder || strings.HasPrefix(path, folder+"/") {
			return true
		}
	}
	return false
}

// family is the sampler or plugin that a package belongs to.
func family(path string) string {
	parts := strings.SplitN(path, "/", 3)
	return strings.Join(parts[:min(2, len(parts))], "/")
}

// tiers lists the module's folders from the top down. A package imports only from its own tier and from those below.
var tiers = [][]string{
	{"tests", "bench"},
	{"cmd"},
	{"internal/campaign"},
	{"internal/script"},
	{"internal/experiment", "internal/present", "internal/check", "internal/campaign/slurm"},
	{"internal/runfolder"},
	{"internal"},
	{"inversion"},
	{"samplers"},
	{"plugins"},
	{"framework"},
	{"internal/spelling", "internal/words"}, // helpers with text, which import nothing of ours
}

// tier is that of the longest listed folder that holds the package, or -1 if there is none.
func tier(path string) int {
	found, longest := -1, 0
	for level, folders := range tiers {
		for _, folder := range folders {
			if under(path, folder) && len(folder) > longest {
				found, longest = level, len(folder)
			}
		}
	}
	return found
}

// violation says why a package may not import another, or returns "". Paths in the module are relative to it.
func violation(from, to string) string {
	sharedBySamplers := under(to, "samplers/adapt", "samplers/internal")
	switch {
	case under(to, "github.com/hashicorp/go-plugin") && !under(from, "framework/modelplugin"):
		return "only modelplugin imports go-plugin"
	case under(to, "github.com/yuin/gopher-lua") && !under(from, "internal/script"):
		return "only script imports gopher-lua"
	case to == "C":
		return "there is no cgo"
	case tier(to) >= 0 && tier(to) < tier(from):
		return "imports run down the layout"
	case under(from, "internal/experiment") && under(to, "internal/present"):
		return "stages return data, and call nothing that presents it"
	case under(from, "inversion") && under(to, "os", "io/fs", "path/filepath", "golang.org/x/term"):
		return "inversion knows no file or terminal"
	case under(to, "plugins") && family(from) != family(to) && !under(from, "tests", "bench"):
		return "the host starts plugins and never imports them"
	case under(from, "samplers") && under(to, "samplers") && family(from) != family(to) && !sharedBySamplers:
		return "a sampler imports no other sampler"
	case under(from, "plugins") && under(to, "internal"):
		return "a plugin uses only what a stranger's plugin can"
	}
	return ""
}

func TestImportsRunOneWay(t *testing.T) {
	list := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir = testenv.Root()
	output, err := list.Output()
	if err != nil || !strings.Contains(string(output), module+"cmd/lisrun ") {
		t.Fatalf("go list: %v", err)
	}
	for line := range strings.Lines(strings.ReplaceAll(string(output), module, "")) {
		paths := strings.Fields(line)
		if from := paths[0]; tier(from) < 0 && from+"/" != module {
			t.Errorf("%s has no place in the layout", from)
		}
		for _, to := range paths[1:] {
			if reason := violation(paths[0], to); reason != "" {
				t.Errorf("%s imports %s, but %s", paths[0], to, reason)
			}
		}
	}
}

func TestWrongImportsAreRecognised(t *testing.T) {
	for _, pair := range [][2]string{
		{"framework/lis", "samplers/mala"},
		{"framework/chain", "inversion"},
		{"samplers/dili", "samplers/mala"},
		{"inversion", "internal/runfolder"},
		{"inversion", "os"},
		{"internal/experiment", "internal/present/figure"},
		{"internal/experiment", "internal/script"},
		{"internal/formats", "internal/runfolder"},
		{"plugins/gomos", "plugins/elliptic/darcy"},
		{"plugins/gomos", "internal/spelling"},
		{"cmd/lisrun", "plugins/gomos"},
		{"cmd/lisrun", "github.com/yuin/gopher-lua"},
	} {
		if violation(pair[0], pair[1]) == "" {
			t.Errorf("%s would be allowed to import %s", pair[0], pair[1])
		}
	}
}
