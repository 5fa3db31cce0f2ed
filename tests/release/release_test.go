// Package release_test installs lisrun in both of the ways that a user can, and runs the first example.
package release_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func requireCI(t *testing.T) {
	t.Helper()
	if os.Getenv("CI") != "true" {
		t.Skip("this compiles everything afresh; set CI=true to run it")
	}
}

// run runs a program in a folder, with a whole environment or, if that is nil, the test's own.
func run(t *testing.T, dir string, environment []string, words ...string) string {
	t.Helper()
	command := exec.Command(words[0], words[1:]...)
	command.Dir, command.Env = dir, environment
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", words, err, output)
	}
	return string(output)
}

func read(t *testing.T, elements ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(elements...))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// invert runs the example in an empty folder, with nothing on PATH but the given folder, and returns the version.
func invert(t *testing.T, path string) string {
	t.Helper()
	dir := t.TempDir()
	lisrun := func(arguments string) string {
		return run(t, dir, []string{"PATH=" + path, "HOME=" + dir}, "/bin/sh", "-c", "lisrun "+arguments)
	}
	lisrun("example elliptic")
	output := lisrun("run elliptic/elliptic.lua --set mesh=30,10 --set iterations=10 --set draws=100 --out result")
	if !strings.Contains(output, "of 300 directions are informed") {
		t.Errorf("the inversion printed:\n%s", output)
	}
	if rows := strings.Count(read(t, dir, "result", "estimate", "estimates.csv"), "\n"); rows != 301 {
		t.Errorf("estimates.csv has %d rows", rows)
	}
	if !strings.Contains(read(t, dir, "result", "report.html"), "Posterior mean") {
		t.Error("the report shows no posterior mean")
	}
	return lisrun("version")
}

func TestUnpackedArchiveRunsTheExample(t *testing.T) {
	requireCI(t)
	dist, home := t.TempDir(), t.TempDir()
	build := filepath.Join(testenv.Root(), "release", "build")
	run(t, home, nil, build, "-v", "v9.8.7", "-o", dist, runtime.GOOS+"/"+runtime.GOARCH)
	name := fmt.Sprintf("lisrun-v9.8.7-%s-%s", runtime.GOOS, runtime.GOARCH)
	want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256([]byte(read(t, dist, name+".tar.gz"))), name)
	if sums := read(t, dist, "SHA256SUMS"); sums != want {
		t.Errorf("the checksums are %q, not %q", sums, want)
	}
	run(t, home, nil, "tar", "-xzf", filepath.Join(dist, name+".tar.gz"))
	for _, file := range []string{"gomos", "README.md", "docs/run-folder.md", "THIRD-PARTY.txt"} {
		if read(t, home, name, file) == "" {
			t.Errorf("%s is empty", file)
		}
	}
	// A link to lisrun alone is a usual way to install it, and it must still find its plugins.
	links := t.TempDir()
	if err := os.Symlink(filepath.Join(home, name, "lisrun"), filepath.Join(links, "lisrun")); err != nil {
		t.Fatal(err)
	}
	if version := invert(t, links); !strings.HasPrefix(version, "lisrun v9.8.7 (") {
		t.Errorf("the version is %q", version)
	}
}

func TestInstallFromCloneRunsTheExample(t *testing.T) {
	requireCI(t)
	clone, bin := t.TempDir(), t.TempDir()
	run(t, clone, nil, testenv.Tool(t, "git"), "clone", "--quiet", "file://"+testenv.Root(), ".")
	const stamped = "-buildvcs=auto" // the default, whatever GOFLAGS says
	run(t, clone, append(os.Environ(), "GOBIN="+bin), "go", "install", stamped, "./...")
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	if programs := strings.Fields(run(t, bin, nil, "ls")); strings.Join(programs, " ") != "elliptic gomos lisrun" {
		t.Errorf("go install gave %q", programs)
	}
	if version := invert(t, bin); !strings.HasPrefix(version, "lisrun v") {
		t.Errorf("the version is %q", version)
	}
}
