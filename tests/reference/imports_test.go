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

// violation says why a package may not import another, or returns "". Paths in the module are relative to it.
func violation(from, to string) string {
	switch {
	case under(to, "github.com/hashicorp/go-plugin") && !under(from, "framework/modelplugin"):
		return "only modelplugin imports go-plugin"
	case under(to, "github.com/yuin/gopher-lua") && !under(from, "internal/script"):
		return "only script imports gopher-lua"
	case to == "C":
		return "there is no cgo"
	case under(from, "framework", "internal") && under(to, "samplers", "plugins", "cmd"):
		return "the framework imports no sampler, plugin or command"
	case under(from, "cmd") && under(to, "plugins"):
		return "the host starts plugins and never imports them"
	case under(from, "samplers") && under(to, "samplers", "plugins", "cmd") && family(from) != family(to) && !under(to, "samplers/adapt", "samplers/internal"):
		return "a sampler imports no other sampler, plugin or command"
	case under(from, "plugins") && under(to, "samplers", "plugins", "cmd", "internal") && family(from) != family(to):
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
		for _, to := range paths[1:] {
			if reason := violation(paths[0], to); reason != "" {
				t.Errorf("%s imports %s, but %s", paths[0], to, reason)
			}
		}
	}
	for _, pair := range [][2]string{{"framework/lis", "samplers/mala"}, {"samplers/dili", "samplers/mala"}, {"plugins/gomos", "plugins/elliptic/darcy"},
		{"cmd/lisrun", "plugins/gomos"}, {"plugins/gomos", "internal/spelling"}, {"internal/cli", "github.com/yuin/gopher-lua"}} {
		if violation(pair[0], pair[1]) == "" {
			t.Errorf("%s would be allowed to import %s", pair[0], pair[1])
		}
	}
}
