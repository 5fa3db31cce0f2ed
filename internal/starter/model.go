package starter

import (
	"bytes"
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"strings"

	"github.com/lisrun/lisrun"
	"github.com/lisrun/lisrun/internal/spelling"
)

//go:embed templates
var templates embed.FS

const (
	module = "github.com/lisrun/lisrun"
	// libraryFolder holds a Go model's copy of the library. No model can have its name, and ./... leaves it out.
	libraryFolder = "_lisrun"
)

var (
	// A name becomes that of a folder, a script, a Go module and a program, and stands in source without quoting.
	usableName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,63}$`)
	// Go reads the first two as parts of a module's layout, and keeps the devices of Windows out of all paths.
	reservedByGo = regexp.MustCompile(`^(v[0-9]+|vendor|(?i:con|prn|aux|nul|com[1-9]|lpt[1-9]))$`)
)

// Languages are those in which a new model can be written.
func Languages() []string { return []string{"go", "python"} }

// Model is a small working plugin with its script, data and test.
type Model struct {
	name, language string
}

// NewModel checks a model's name and language.
func NewModel(name, language string) (Model, error) {
	switch {
	case language != "go" && language != "python":
		return Model{}, spelling.Unknown("language", language, Languages())
	case !usableName.MatchString(name):
		const rule = "start with a letter, and use up to 64 of A-Z, a-z, 0-9, - and _"
		return Model{}, fmt.Errorf("%q cannot name a model: %s; the folder given by --out may have any name", name, rule)
	case language == "go" && reservedByGo.MatchString(name):
		return Model{}, fmt.Errorf("%q cannot name a Go module, since Go reserves it", name)
	}
	return Model{name, language}, nil
}

// Write makes the model's folder, and returns the commands that test and run it.
func (m Model) Write(dir, annotations string) (commands []string, err error) {
	// Python searches a program's folder first, so a file named after the model might hide a library.
	plugin, test := "model.py", "python3 test_model.py"
	files := contents{}
	if m.language == "go" {
		plugin, test = m.name, "go test && go build"
		if files, err = goModule(m.name); err != nil {
			return nil, err
		}
	}
	fill := strings.NewReplacer("MODEL_NAME", m.name, "MODEL_FILE", plugin)
	for _, folder := range []string{"common", m.language} {
		read, err := readAll(templates, "templates/"+folder)
		if err != nil {
			return nil, err
		}
		for name, text := range read {
			files[fill.Replace(strings.TrimSuffix(name, ".tmpl"))] = []byte(fill.Replace(string(text)))
		}
	}
	script := m.name + ".lua"
	commands = []string{"cd " + shellPath(dir), test, "lisrun check " + script, "lisrun run " + script}
	return commands, files.create(dir, annotations)
}

// goModule lets a model build anywhere, though the library is not published: it has a copy of the library, and pins
// the same versions of everything else.
func goModule(name string) (contents, error) {
	files := contents{}
	for _, folder := range []string{"framework", "internal"} {
		source, err := shipped(folder)
		if err != nil {
			return nil, err
		}
		maps.DeleteFunc(source, func(path string, _ []byte) bool {
			return strings.HasSuffix(path, "_test.go") || strings.Contains(path, "testdata/")
		})
		for path, text := range source {
			files[libraryFolder+"/"+folder+"/"+path] = text
		}
	}
	for _, file := range []string{"go.mod", "go.sum"} {
		text, err := fs.ReadFile(lisrun.Files(), file)
		if err != nil {
			return nil, err
		}
		files[file], files[libraryFolder+"/"+file] = text, text
	}
	const layout = "module example.com/%s\n\nrequire %s v0.0.0\n\nreplace %[2]s => ./%s\n"
	header := fmt.Sprintf(layout, name, module, libraryFolder)
	files["go.mod"] = bytes.Replace(files["go.mod"], []byte("module "+module+"\n"), []byte(header), 1)
	return files, nil
}
