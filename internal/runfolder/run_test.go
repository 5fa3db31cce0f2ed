package runfolder

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(content), 0o666))
}

// project makes root/project, with a script, its data, and a closed run that has read both.
func project(t *testing.T) (root string) {
	root = Absolute(t.TempDir())
	t.Chdir(root)
	must(t, os.Mkdir("project", 0o777))
	write(t, "project/a.lua", "-- script")
	write(t, "project/data.csv", "1")
	run, err := Create("project/run", "project/a.lua", map[string]string{"x": "1"}, 7, "")
	must(t, err)
	must(t, errors.Join(run.RecordInput("project/data.csv"), run.Close()))
	return root
}

func TestARunRemembersWhatMadeIt(t *testing.T) {
	project(t)
	run, err := Open("project/run")
	must(t, err)
	const sumOfOne = "6b86b273ff34fce19d6b804eff5a3f5747ada4eaa22f1d49c01e52ddb7875b4b"
	sameInputs := run.Seed == 7 && run.Parameters["x"] == "1" && run.Inputs["data.csv"] == sumOfOne
	if !sameInputs || run.Format != RunFormat || run.Version == "" {
		t.Errorf("%+v", run.Manifest)
	}
	if _, err := Open("project/run"); !errors.Is(err, ErrBusy) {
		t.Errorf("a second writer got %v", err)
	}
	must(t, errors.Join(run.Extend(500), run.Extend(200), run.Close()))
	if manifest, err := ReadManifest("project/run"); err != nil || manifest.Draws != 500 {
		t.Errorf("the run was extended to %d draws (%v)", manifest.Draws, err)
	}
}

func TestEveryChangedInputIsNamed(t *testing.T) {
	root := project(t)
	write(t, "project/a.lua", "-- edited")
	must(t, os.Remove("project/data.csv"))
	for range 2 { // a refusal releases the lock
		_, err := Open("project/run")
		wantError(t, err, "the script "+root+"/project/a.lua has changed")
		wantError(t, err, "the input "+root+"/project/data.csv is missing")
	}
}

func TestAFileThatTheScriptRewritesIsNoInput(t *testing.T) {
	project(t)
	for _, content := range []string{"2", "3"} {
		run, err := Open("project/run")
		must(t, err)
		must(t, run.RecordInput("project/data.csv"))
		write(t, "project/data.csv", content)
		must(t, errors.Join(run.RecordInput("project/data.csv"), run.Close()))
	}
}

func TestARunFindsItsScriptAfterAMove(t *testing.T) {
	for _, move := range []struct{ from, to, run, script string }{
		{"project", "moved", "moved/run", "moved/a.lua"},
		{"project/run", "alone", "alone", "project/a.lua"},
	} {
		root := project(t)
		must(t, os.Rename(move.from, move.to))
		run, err := Open(move.run)
		must(t, err)
		if want := filepath.Join(root, move.script); run.ScriptPath() != want {
			t.Errorf("the script is at %s, not %s", want, run.ScriptPath())
		}
		must(t, run.Close())
	}
}

func TestBadFoldersAreRefused(t *testing.T) {
	project(t)
	for dir, phrase := range map[string]string{
		"project/run":   "already holds a run",
		"project":       "is not empty",
		"project/a.lua": "cannot make",
	} {
		_, err := Create(dir, "project/a.lua", nil, 1, "")
		wantError(t, err, phrase)
	}
	_, err := Create("new", "project/a.lua", map[string]string{"x": "\xe9"}, 1, "")
	wantError(t, err, "not valid UTF-8")
	for manifest, phrase := range map[string]string{
		`{"format": 99}`: "use a newer lisrun",
		`{}`:             "no format version",
		`{"format": 1`:   "is damaged",
		`{"format": 1}`:  "is damaged",
	} {
		write(t, "project/run/run.json", manifest)
		_, err := Open("project/run")
		wantError(t, err, phrase)
	}
}

func TestAbandonRemovesOnlyAFolderWithoutResults(t *testing.T) {
	project(t)
	for name, removed := range map[string]bool{"plugin.log": true, "mode.csv": false} {
		run, err := Create("new-"+name, "project/a.lua", nil, 1, "")
		must(t, err)
		write(t, run.Path(name), "")
		if run.Abandon() != removed || IsNotRun(run.Dir) != removed {
			t.Errorf("with %s, removed should be %v", name, removed)
		}
		must(t, run.Close())
	}
}

func TestValuesKeepTheirTypes(t *testing.T) {
	scalar := rapid.OneOf(rapid.Float64().AsAny(), rapid.Bool().AsAny(), rapid.String().AsAny(),
		rapid.SampledFrom([]string{"1", " 1", "1e999", "true", "null", `"a"`, "[1]", ""}).AsAny())
	rapid.Check(t, func(t *rapid.T) {
		list, table := rapid.SliceOf(scalar).AsAny(), rapid.MapOf(rapid.String(), scalar).AsAny()
		value := rapid.OneOf(scalar, list, table).Draw(t, "value")
		text, err := EncodeValue(value)
		if back := DecodeValue(text); err != nil || !reflect.DeepEqual(back, value) {
			t.Fatalf("%#v came back from %q as %#v (%v)", value, text, back, err)
		}
	})
}
