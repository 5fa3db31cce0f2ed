package durability

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// workspace is a scratch folder with fragile.lua and its data.
func workspace(t *testing.T) string {
	t.Parallel()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata")))
	return dir
}

// fate is what fragile.lua does to its process, and at which points.
type fate struct {
	signal            string
	signalAt, pauseAt []string
}

// life is one process: its standard output and error in the order of writing, and its exit code, -1 if it was killed.
type life struct {
	output string
	code   int
}

func (f fate) live(t *testing.T, dir string, args ...string) life {
	t.Helper()
	return f.liveAs(t, dir, exec.Command(testenv.Program(t, "lisrun"), args...))
}

func (f fate) liveAs(t *testing.T, dir string, command *exec.Cmd) life {
	t.Helper()
	command.Dir = dir
	signalAt, pauseAt := strings.Join(f.signalAt, ""), strings.Join(f.pauseAt, "")
	command.Env = append(os.Environ(), "SIGNAL="+f.signal, "SIGNAL_AT="+signalAt, "PAUSE_AT="+pauseAt)
	output, err := command.CombinedOutput()
	if !errors.As(err, new(*exec.ExitError)) {
		must(t, err)
	}
	return life{string(output), command.ProcessState.ExitCode()}
}

func succeed(t *testing.T, dir string, args ...string) life {
	t.Helper()
	return fate{}.live(t, dir, args...).expect(t, 0)
}

func (l life) expect(t *testing.T, code int, phrases ...string) life {
	t.Helper()
	missing := func(phrase string) bool { return !strings.Contains(l.output, phrase) }
	if l.code != code || slices.ContainsFunc(phrases, missing) {
		words := slices.DeleteFunc(strings.Split(l.output, "\n"), isPoint)
		t.Fatalf("want exit code %d and %q, but got %d and:\n%s", code, phrases, l.code, strings.Join(words, "\n"))
	}
	return l
}

func isPoint(line string) bool { return strings.HasPrefix(line, "<") }

// points are where the model was evaluated, in order.
func (l life) points() []string {
	return slices.DeleteFunc(strings.Split(l.output, "\n"), func(line string) bool { return !isPoint(line) })
}

// results reads the files that hold a run's numbers: every array of its draws, and its tables.
func results(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		isResult := strings.Contains(name, ".zarr/") || filepath.Ext(name) == ".csv" || filepath.Ext(name) == ".npy"
		if err != nil || entry.IsDir() || !isResult {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		files[name] = string(content)
		return err
	}))
	if strings.Count(files["run/draws.csv"], "\n") < 50 {
		t.Fatalf("%s has no draws to compare", dir)
	}
	return files
}

// requireSame compares two run folders in dir bit for bit.
func requireSame(t *testing.T, dir, want, got string) {
	t.Helper()
	wanted, found := results(t, filepath.Join(dir, want)), results(t, filepath.Join(dir, got))
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if wanted[name] != found[name] {
			t.Fatalf("%s differs between %s and %s", name, want, got)
		}
	}
	if len(wanted) != len(found) {
		t.Fatalf("%s has %d files of results, but %s has %d", want, len(wanted), got, len(found))
	}
}

func summary(t *testing.T, elements ...string) *record.Summary {
	t.Helper()
	s, err := record.Load(filepath.Join(elements...))
	must(t, err)
	return s
}

// only is the one file that matches a pattern.
func only(t *testing.T, elements ...string) string {
	t.Helper()
	matches, err := filepath.Glob(filepath.Join(elements...))
	if err != nil || len(matches) != 1 {
		t.Fatalf("%q matches %q (%v)", elements, matches, err)
	}
	return matches[0]
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(content), 0o777))
}
