package memory

import (
	"os"
	"path/filepath"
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
