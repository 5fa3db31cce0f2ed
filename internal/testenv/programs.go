package testenv

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

var programs struct {
	once sync.Once
	dir  string
	err  error
}

// Main runs a package's tests with property tests seeded (-rapid.seed=0 draws fresh cases), and then removes the
// programs that [Program] built.
func Main(m *testing.M) {
	// A package without property tests has no such flags.
	_, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")
	code := m.Run()
	if os.RemoveAll(programs.dir) != nil {
		code = 1
	}
	os.Exit(code)
}

// Program builds lisrun and its plugins, once, and returns the path of one of them. The package's TestMain must call
// [Main].
func Program(t testing.TB, name string) string {
	t.Helper()
	programs.once.Do(func() {
		if programs.dir, programs.err = os.MkdirTemp("", "lisrun-test-"); programs.err != nil {
			return
		}
		build := exec.Command("go", "build", "-ldflags=-w", "-o", programs.dir)
		build.Args = append(build.Args, "./cmd/lisrun", "./plugins/elliptic", "./plugins/gomos")
		build.Dir = Root()
		if output, err := build.CombinedOutput(); err != nil {
			programs.err = fmt.Errorf("%w\n%s", err, output)
		}
	})
	if programs.err != nil {
		t.Fatalf("building the programs: %v", programs.err)
	}
	return filepath.Join(programs.dir, name)
}

// Outcome is how a command ended.
type Outcome struct {
	Stdout, Stderr string
	Code           int
}

// Lisrun runs the command in a folder.
func Lisrun(t testing.TB, dir string, args ...string) Outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	command := exec.Command(Program(t, "lisrun"), args...)
	command.Dir, command.Stdout, command.Stderr = dir, &stdout, &stderr
	if err := command.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return Outcome{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// MustLisrun is [Lisrun] for a command that must succeed.
func MustLisrun(t testing.TB, dir string, args ...string) Outcome {
	t.Helper()
	outcome := Lisrun(t, dir, args...)
	if outcome.Code != 0 {
		t.Fatalf("lisrun %q: exit code %d\n%s%s", args, outcome.Code, outcome.Stdout, outcome.Stderr)
	}
	return outcome
}
