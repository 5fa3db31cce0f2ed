package starter

import (
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/lisrun/lisrun"
	"github.com/lisrun/lisrun/internal/spelling"
)

// Example is a folder of scripts/, whose main script has the folder's name.
type Example struct {
	Name        string
	Description string // the script's first line
}

// solveScript is the one to begin with, in an example whose main script follows the paper's stages.
const solveScript = "solve.lua"

// Examples lists the examples by name.
func Examples() []Example {
	var examples []Example
	folders, _ := fs.ReadDir(lisrun.Files(), "scripts") // it is embedded, or the build would have failed
	for _, folder := range folders {
		name := folder.Name()
		if script, err := fs.ReadFile(lisrun.Files(), path.Join("scripts", name, name+".lua")); err == nil {
			first, _, _ := strings.Cut(string(script), "\n")
			examples = append(examples, Example{name, strings.TrimLeft(first, "- ")})
		}
	}
	return examples
}

// FindExample returns the example of a name, or an error that suggests the nearest.
func FindExample(name string) (Example, error) {
	examples := Examples()
	if i := slices.IndexFunc(examples, func(e Example) bool { return e.Name == name }); i >= 0 {
		return examples[i], nil
	}
	var names []string
	for _, example := range examples {
		names = append(names, example.Name)
	}
	return Example{}, spelling.Unknown("example", name, names)
}

// Write copies the example to a new folder, and returns the command that runs it.
func (e Example) Write(dir, annotations string) (command string, err error) {
	files, err := shipped(path.Join("scripts", e.Name))
	if err != nil {
		return "", err
	}
	script := e.Name + ".lua"
	if _, err := fs.Stat(lisrun.Files(), path.Join("scripts", e.Name, solveScript)); err == nil {
		script = solveScript
	}
	return "lisrun run " + shellPath(dir, script), files.create(dir, annotations)
}
