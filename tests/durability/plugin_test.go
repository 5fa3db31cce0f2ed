package durability

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

const pluginScript = `local lis = require "lis"
local model = lis.model("aquifer", { mesh = { 9, 3 }, sensors = { s1 = { 0.5, 1.5, 2.5 }, s2 = { 0.3, 0.5, 0.7 } } })
local prior = lis.prior.field { on = model.geometry, kernel = "exponential", sd = 1, length = 0.5 }
local post = lis.posterior { model = model, prior = prior, data = { 0.5, 0, -0.5 }, noise_sd = 0.2 }
local sub = post:subspace { iterations = 8, subchain = 10 }
post:sample { subspace = sub, sampler = "mala", warmup = 50, draws = 1000 }
post:sample { subspace = sub, exact = true, chains = 3, warmup = 30, draws = 30 }
`

// Unlike a model in Lua, a plugin is called by several chains at once.
func TestPluginRunsDependOnNeitherJobsNorInterruptions(t *testing.T) {
	dir := workspace(t)
	plugin := "#!/bin/sh\nexec '" + testenv.Program(t, "elliptic") + "'\n"
	write(t, filepath.Join(dir, "plugin.lua"), pluginScript)
	write(t, filepath.Join(dir, "aquifer"), plugin)
	succeed(t, dir, "run", "plugin.lua", "--jobs", "1", "--out", "unbroken")

	start := []string{"run", "plugin.lua", "--jobs", "3", "--checkpoint-every", "0", "--out", "broken"}
	signalAfter(t, dir, "subspace: ", syscall.SIGKILL, start...)
	signalAfter(t, dir, "run warm-up: ", syscall.SIGTERM, "resume", "broken", "--jobs", "4")

	write(t, filepath.Join(dir, "aquifer"), plugin+"# rebuilt\n")
	succeed(t, dir, "resume", "broken", "--jobs", "2")
	requireSame(t, dir, "unbroken", "broken")
}

// signalAfter signals lisrun when it prints a line of progress, and requires that it does not finish.
func signalAfter(t *testing.T, dir, prefix string, signal os.Signal, args ...string) {
	t.Helper()
	command := exec.Command(testenv.Program(t, "lisrun"), args...)
	command.Dir = dir
	stderr, err := command.StderrPipe()
	must(t, err)
	must(t, command.Start())
	for lines := bufio.NewScanner(stderr); lines.Scan() && !strings.HasPrefix(lines.Text(), prefix); {
	}
	must(t, command.Process.Signal(signal))
	_ = command.Wait()
	if code := command.ProcessState.ExitCode(); code != -1 && code != 130 {
		t.Fatalf("lisrun %q ended with code %d, and not by %v", args, code, signal)
	}
}
