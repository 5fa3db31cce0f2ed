package memory

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestRequireGivesTheEstimate(t *testing.T) {
	if err := Require(1e6, "a small thing"); err != nil {
		t.Fatal(err)
	}
	if err := Require(5e14, "the mesh"); err == nil || !strings.Contains(err.Error(), "the mesh needs about 5e+05 GB") {
		t.Fatalf("got %v", err)
	}
}

// The test runs itself under the limit. What is allowed there must really fit, or the child dies.
func TestUlimitIsRespected(t *testing.T) {
	if os.Getenv("UNDER_ULIMIT") == "" {
		child := exec.Command("sh", "-c", `ulimit -v 3000000 && exec "$0" -test.run '^TestUlimitIsRespected$'`, os.Args[0])
		child.Env = append(os.Environ(), "UNDER_ULIMIT=1")
		if out, err := child.CombinedOutput(); err != nil && !strings.Contains(string(out), "ThreadSanitizer") {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	if installed() < 3.1e9 {
		t.Skip("the machine's own limit is lower")
	}
	if err := Require(1e10, "it"); err == nil || !strings.HasSuffix(err.Error(), "only 3.07 GB can be had here") {
		t.Errorf("10 GB gave %v", err)
	}
	if err := Require(3e9, "it"); err == nil || !strings.Contains(err.Error(), "the program itself takes") {
		t.Errorf("3 GB gave %v", err)
	}
	allowed := 0.8 * limit().free()
	if err := Require(allowed, "it"); err != nil || allowed < 5e8 {
		t.Fatalf("%g bytes gave %v", allowed, err)
	}
	runtime.KeepAlive(make([]byte, int(allowed)))
}

func TestAJobsLimitIsFoundAboveItsOwnGroup(t *testing.T) {
	root := t.TempDir()
	if err := os.MkdirAll(filepath.Join(root, "job", "step"), 0o755); err != nil {
		t.Fatal(err)
	}
	for file, text := range map[string]string{"job/memory.max": "4000\n", "job/step/memory.max": "max\n"} {
		if err := os.WriteFile(filepath.Join(root, file), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got := groupLimit(9000, root, "0::/job/step\n"); got != 4000 {
		t.Fatalf("limit %v, want 4000", got)
	}
}
