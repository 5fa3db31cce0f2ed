package docs_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

// It needs the clone, so it runs there, with its output sent elsewhere. CI runs it at full size.
func TestTheFirstCommandOfTheReadme(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(), "README.md"))
	if err != nil {
		t.Fatal(err)
	}
	blocks, err := parse(string(page))
	if err != nil {
		t.Fatal(err)
	}
	scratch := t.TempDir()
	line := strings.ReplaceAll(strings.TrimSpace(blocks[0].text), "bin/", `"$0"/bin/`) + ` --out "$0"/run`
	if os.Getenv("CI") != "true" {
		line += " --set mesh=30,10"
	}
	command := exec.Command("bash", "-c", line, scratch)
	command.Dir = testenv.Root()
	output, err := command.CombinedOutput()
	says := func(text string) bool { return strings.Contains(string(output), text) }
	if err != nil || !says("exact, trusted") || says("WARNING") {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, name := range []string{"report.html", "estimate/estimates.csv", "estimate/mean.png", "estimate/sd.png"} {
		if _, err := os.Stat(filepath.Join(scratch, "run", name)); err != nil {
			t.Error(err)
		}
	}
	if programs, _ := os.ReadDir(filepath.Join(scratch, "bin")); len(programs) != 3 {
		t.Errorf("the build gave %v, not lisrun and its two plugins", programs)
	}
}
