package report_test

import (
	"os/exec"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

func manual(t *testing.T) string { return read(t, testenv.Root(), "docs", "run-folder.md") }

// optionalTool skips the test, even in CI, for want of a program too large to insist on.
func optionalTool(t *testing.T, name string) string {
	path, err := exec.LookPath(name)
	if err != nil {
		t.Skip(err)
	}
	return path
}

func TestDocumentedReadersFindTheMean(t *testing.T) {
	dir := t.TempDir()
	testenv.MustLisrun(t, dir, "run", filepath.Join(testenv.Root(), "scripts", "elliptic", "elliptic.lua"),
		"--set", "mesh=30,10", "--set", "iterations=5", "--set", "draws=20", "--out", "runs/first")
	for language, interpreter := range map[string]func(*testing.T) string{
		"python": func(t *testing.T) string { return testenv.Python(t, "xarray", "zarr") },
		"r":      func(t *testing.T) string { return optionalTool(t, "Rscript") },
		"matlab": func(t *testing.T) string { return optionalTool(t, "octave-cli") },
	} {
		t.Run(language, func(t *testing.T) {
			_, source, _ := strings.Cut(manual(t), "```"+language+"\n")
			source, _, _ = strings.Cut(source, "```")
			write(t, filepath.Join(dir, "example"), source)
			var messages strings.Builder
			command := exec.Command(interpreter(t), "example")
			command.Dir, command.Stderr = dir, &messages
			output, err := command.Output()
			distance, parseErr := strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
			if err != nil || parseErr != nil || !(distance < 1e-12) {
				t.Errorf("it printed %q: %v\n%s", output, err, &messages)
			}
		})
	}
}

func TestEveryStoredFieldIsDocumented(t *testing.T) {
	page := manual(t)
	var visit func(reflect.Type)
	visit = func(kind reflect.Type) {
		switch kind.Kind() {
		case reflect.Slice, reflect.Pointer:
			visit(kind.Elem())
		case reflect.Struct:
			for field := range kind.Fields() {
				name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				if name != "" && name != "-" && !strings.Contains(page, "`"+name+"`") {
					t.Errorf("docs/run-folder.md does not describe %q of %s", name, kind)
				}
				if field.IsExported() {
					visit(field.Type)
				}
			}
		}
	}
	visit(reflect.TypeFor[record.Summary]())
	visit(reflect.TypeFor[runfolder.Manifest]())
}
