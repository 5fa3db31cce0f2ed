package program_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/framework/program"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeX(x []float64, dir string) error {
	return os.WriteFile(filepath.Join(dir, "in"), fmt.Appendln(nil, x[0]), 0o666)
}

func readY(dir string) (outputs []float64, err error) {
	text, err := os.ReadFile(filepath.Join(dir, "out"))
	for word := range strings.FieldsSeq(string(text)) {
		y, _ := strconv.ParseFloat(word, 64)
		outputs = append(outputs, y)
	}
	return outputs, err
}

// configure makes a folder with a shell script and an old output. The script finds a folder for notes in $NOTES.
func configure(t *testing.T, script string) (config program.Config, notes string) {
	config = program.Config{Commands: [][]string{{"sim"}}, Folder: t.TempDir(), Work: t.TempDir()}
	notes = t.TempDir()
	config.Dim, config.Outputs, config.Write, config.Read, config.Env = 1, 1, writeX, readY, []string{"NOTES=" + notes}
	must(t, os.WriteFile(filepath.Join(config.Folder, "sim"), []byte("#!/bin/sh\n"+script+"\n"), 0o777))
	must(t, os.WriteFile(filepath.Join(config.Folder, "out"), []byte("7\n"), 0o666))
	return config, notes
}

func open(t *testing.T, config program.Config) *program.Program {
	t.Helper()
	p, err := program.Open(config)
	must(t, err)
	t.Cleanup(func() { must(t, p.Close()) })
	return p
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for began := time.Now(); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func isEmpty(dir string) bool {
	entries, _ := os.ReadDir(dir)
	return len(entries) == 0
}

func Example() {
	model, err := program.Open(program.Config{
		Description: framework.Description{Dim: 1, Outputs: 1},
		Commands:    [][]string{{"awk", "{ print 2 * $1 }", "in"}},
		Stdout:      "out",
		Write:       writeX,
		Read:        readY,
	})
	if err != nil {
		panic(err)
	}
	fmt.Println(model.Run([]float64{21}))
	fmt.Println(model.Close())
	// Output:
	// [42] <nil>
	// <nil>
}

func TestCallsRunSideBySideInTheirOwnFolders(t *testing.T) {
	config, _ := configure(t, `touch "$NOTES/$(cat in)"
		until [ "$(ls "$NOTES" | wc -l)" -ge 4 ]; do sleep 0.02; done
		cp in out`)
	config.Timeout = time.Minute
	gaussian, err := prior.Diagonal([]float64{0}, []float64{1})
	must(t, err)
	data := &framework.Observations{Data: []float64{0}, SD: []float64{1}}
	post, err := posterior.New(open(t, config), gaussian, data, posterior.Settings{Jobs: 4})
	must(t, err)
	_, err = post.Each(context.Background(), 12, func(w *posterior.Worker, i int) error {
		misfit, err := w.Misfit([]float64{float64(i)})
		if misfit != float64(i*i)/2 { // 7 too, though the old output says the same
			t.Errorf("the misfit at %d is %v", i, misfit)
		}
		return err
	})
	must(t, err)
	if old, _ := readY(config.Folder); old[0] != 7 || !isEmpty(config.Work) {
		t.Error("the calls changed the folder, or left their copies behind")
	}
}

func TestFailedCallsKeepTheirFolders(t *testing.T) {
	for _, test := range []struct {
		script, phrase string
		kind           framework.FailureKind
	}{
		{"seq 2000; echo diverged >&2; exit 3", "sim exited with status 3", framework.Raised},
		{"echo diverged; kill -s SEGV $$", "ended by signal 11", framework.Crashed},
		{"echo diverged; kill -s KILL $$", "ended by signal 9", framework.Crashed},
		{"echo diverged", "out came with the folder", framework.Raised},
		{"echo diverged; cat in >> out", "out came with the folder", framework.Raised},
		{"echo diverged; echo 1 2 > out", "2 outputs were read, where 1", framework.Raised},
	} {
		config, _ := configure(t, test.script)
		evaluator, err := open(t, config).Open(nil)
		must(t, err)
		failure, ok := errors.AsType[*framework.Failure](evaluator.Forward(make([]float64, 1), []float64{5}))
		kept, _ := filepath.Glob(filepath.Join(config.Work, program.FailedName, "*", "out"))
		if !ok || len(kept) != 1 {
			t.Fatalf("%q gave %v, and kept %q", test.script, failure, kept)
		}
		first, _, _ := strings.Cut(failure.Message, "\n")
		if failure.Kind != test.kind || !strings.Contains(first, test.phrase) ||
			!strings.HasSuffix(first, filepath.Dir(kept[0])) || !strings.HasSuffix(failure.Message, "\ndiverged") {
			t.Errorf("%q was %s: %s", test.script, failure.Kind, failure.Message)
		}
	}
}

func TestACallThatSomebodyStoppedIsRepeated(t *testing.T) {
	config, _ := configure(t, `mkdir "$NOTES/once" && kill -s TERM $$; cp in out`)
	if y, err := open(t, config).Run([]float64{5}); err != nil || y[0] != 5 {
		t.Error(y, err)
	}
}

func TestArgumentsMeetNoShell(t *testing.T) {
	config, notes := configure(t, `printf %s "$1" > "$NOTES/seen"; cat > out`)
	const text = `a  'b' "$(echo c)" * ; d`
	config.Commands[0], config.Stdin = []string{"./sim", text}, "in"
	y, err := open(t, config).Run([]float64{5})
	if seen, _ := os.ReadFile(filepath.Join(notes, "seen")); err != nil || y[0] != 5 || string(seen) != text {
		t.Errorf("got %v (%v), and the argument %q", y, err, seen)
	}
}

func TestAChangedFolderEndsTheRun(t *testing.T) {
	config, _ := configure(t, "cp in out")
	evaluator, err := open(t, config).Open(nil)
	must(t, err)
	script := filepath.Join(config.Folder, "sim")
	must(t, os.Chtimes(script, time.Time{}, time.Now().Add(time.Minute)))
	must(t, evaluator.Forward(make([]float64, 1), []float64{5}))
	must(t, os.WriteFile(script, []byte("#!/bin/sh\necho 1 > out\n"), 0o777))
	err = evaluator.Forward(make([]float64, 1), []float64{5})
	if err == nil || framework.IsFailure(err) || !strings.Contains(err.Error(), "sim has changed") {
		t.Error(err)
	}
}

func TestBadConfigurations(t *testing.T) {
	for phrase, spoil := range map[string]func(*program.Config) error{
		`cannot find the program "simm"`: func(c *program.Config) error { c.Commands[0][0] = "simm"; return nil },
		"outside the program's folder":   func(c *program.Config) error { c.Generated = []string{"../o"}; return nil },

		"use chmod +x":           func(c *program.Config) error { return os.Chmod(c.Folder+"/sim", 0o666) },
		"a folder that holds it": func(c *program.Config) error { return os.Symlink(".", c.Folder+"/loop") },
	} {
		config, _ := configure(t, "")
		must(t, spoil(&config))
		if _, err := program.Open(config); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want %q", err, phrase)
		}
	}
}

// lingering starts a child that would outlive it, and notes its number.
const lingering = `sleep 600 & echo $! > "$NOTES/new"; mv "$NOTES/new" "$NOTES/out"; wait`

func childOf(t *testing.T, notes string) (isGone func() bool) {
	var pid []float64
	eventually(t, "the program starts", func() bool { pid, _ = readY(notes); return pid != nil })
	return func() bool {
		if stat, err := os.ReadFile(fmt.Sprintf("/proc/%.0f/stat", pid[0])); err == nil {
			return strings.Contains(string(stat), ") Z ") // it waits only to be reaped
		}
		return exec.Command("/bin/sh", "-c", fmt.Sprintf("kill -0 %.0f", pid[0])).Run() != nil
	}
}

func TestTimeLimitEndsEveryProcess(t *testing.T) {
	t.Parallel()
	config, notes := configure(t, lingering)
	config.Timeout = 3 * time.Second
	_, err := open(t, config).Run([]float64{1})
	if failure, ok := errors.AsType[*framework.Failure](err); !ok || failure.Kind != framework.TimedOut {
		t.Error(err)
	}
	eventually(t, "the child is gone", childOf(t, notes))
}

func TestCloseEndsEveryProcess(t *testing.T) {
	t.Parallel()
	config, notes := configure(t, lingering)
	p, ended := open(t, config), make(chan error)
	evaluator, err := p.Open(nil)
	must(t, err)
	go func() { ended <- evaluator.Forward(make([]float64, 1), []float64{1}) }()
	isGone := childOf(t, notes)
	must(t, p.Close())
	if err := <-ended; err == nil || framework.IsFailure(err) || !isEmpty(config.Work) {
		t.Errorf("got %v, or the copy is left", err)
	}
	eventually(t, "the child is gone", isGone)
}

func TestAKilledHostLeavesNothing(t *testing.T) {
	t.Parallel()
	config, notes := configure(t, lingering)
	if work := os.Getenv("HOST_WORKS_IN"); work != "" {
		config.Work, config.Env = work, nil
		_, err := open(t, config).Run([]float64{1})
		t.Fatal(err)
	}
	host := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	host.Env = append(os.Environ(), "HOST_WORKS_IN="+config.Work, "NOTES="+notes, "TMPDIR="+t.TempDir())
	must(t, host.Start())
	isGone := childOf(t, notes)
	must(t, host.Process.Kill())
	_ = host.Wait()
	eventually(t, "the child and the copy are gone", func() bool { return isGone() && isEmpty(config.Work) })
}
