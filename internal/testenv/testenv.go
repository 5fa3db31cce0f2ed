// Package testenv finds what tests need from outside the Go toolchain.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A test starts in its package's folder, and may leave it.
var start, _ = os.Getwd()

// Root is the top folder of the repository.
func Root() string {
	for dir := start; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	return start
}

// Missing skips a test for want of a tool. In CI, which installs every tool, it fails the test.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is missing", what)
	}
	t.Skipf("%s is missing", what)
}

// Tool returns the path of a program on PATH.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name)
	}
	return path
}

// Python returns an interpreter that has the given modules. Debian's own comes first, since its packages are not
// seen by another python3 on PATH.
func Python(t testing.TB, modules ...string) string {
	t.Helper()
	imports := "import " + strings.Join(append([]string{"sys"}, modules...), ", ")
	for _, name := range []string{"/usr/bin/python3", "python3"} {
		if path, err := exec.LookPath(name); err == nil && exec.Command(path, "-c", imports).Run() == nil {
			return path
		}
	}
	Missing(t, "Python with "+strings.Join(modules, ", "))
	return ""
}

// Outside returns the path of other people's files, which may not be redistributed and so are kept beside the
// repository, or in the folder that LISRUN_OUTSIDE names. It skips the test where they are absent.
func Outside(t testing.TB, elements ...string) string {
	t.Helper()
	folder := os.Getenv("LISRUN_OUTSIDE")
	if folder == "" {
		folder = filepath.Join(Root(), "..", "shared")
	}
	path := filepath.Join(append([]string{folder}, elements...)...)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("outside data is absent: %s", filepath.Join(elements...))
	}
	return path
}
