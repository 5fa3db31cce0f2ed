package script

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/pest"
	"github.com/lisrun/lisrun/framework/program"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// runOptions say how a program is run, for lis.program and lis.pest alike.
var runOptions = []string{"command", "timeout", "env", "stdin", "stdout", "exclude"}

func programMembers() map[string]member {
	exchange := []string{"folder", "templates", "instructions", "write", "read"}
	description := []string{"name", "dim", "names", "geometry", "outputs"}
	return map[string]member{
		"lis.program": {args: 1, options: slices.Concat(runOptions, exchange, description), run: newProgram},
		"lis.pest":    {args: 2, options: slices.Concat(runOptions, []string{"ignore"}), run: readPestCase},
	}
}

// programDraft is a program as far as the script has described it.
type programDraft struct {
	program.Config
	sources   []string    // paths of PEST's files
	functions *lua.LTable // write and read, if either is given
}

func newProgram(c *call) lua.LValue {
	o, d := c.options(), new(programDraft)
	if folder := o.get("folder"); folder.given() {
		d.Folder = c.resolve(folder.text())
	}
	d.Name, d.Names = o.get("name").or("").text(), o.get("names").names()
	if outputs := o.get("outputs"); outputs.isNumber() {
		d.Outputs = outputs.length(1)
	} else {
		d.OutputNames = outputs.texts()
	}
	if o.oneOf("templates", "write") == "write" {
		d.Write = c.luaWrite(d.function(o.get("write")), d.Names)
	} else {
		d.useTemplates(o.get("templates"))
	}
	if o.oneOf("instructions", "read") == "read" {
		d.Read = c.luaRead(d.function(o.get("read")))
	} else {
		d.useInstructions(o.get("instructions"))
	}
	dim := o.get("dim")
	if geometry := o.get("geometry"); geometry.given() {
		d.Geometry = geometry.geometry()
		dim = dim.or(d.Geometry.Size())
	} else if d.Names != nil {
		dim = dim.or(len(d.Names))
	}
	d.Dim, d.Outputs = dim.length(1), cmp.Or(d.Outputs, len(d.OutputNames))
	if !o.get("command").given() {
		o.get("command").want(commandForm)
	}
	m, err := c.openProgram(d)
	c.check(err)
	return m
}

func (d *programDraft) function(v value) lua.LValue {
	if d.functions == nil {
		d.functions = v.call.L.NewTable()
	}
	d.functions.RawSetString(v.name, v.function())
	return v.lua
}

// files reads a table from the program's files to PEST's, which are beside the script or in the program's folder.
func (d *programDraft) files(v value) (files []pest.File) {
	for _, name := range v.keysAsWritten() {
		given := v.entry(name).text()
		path := v.call.resolve(given)
		if _, err := os.Stat(path); err != nil && d.Folder != "" && !filepath.IsAbs(given) {
			path = filepath.Join(d.Folder, given)
		}
		files = append(files, pest.File{Model: name, Pest: path})
		d.sources, d.Generated = append(d.sources, path), append(d.Generated, name)
	}
	if files == nil {
		v.call.fail(`%s is empty; it takes entries such as ["the program's file"] = "PEST's file"`, v.name)
	}
	return files
}

func (d *programDraft) useTemplates(v value) {
	writer, err := pest.NewWriter(d.files(v), d.Names)
	v.call.check(err)
	for i, name := range writer.Names {
		if writer.Width(i) == 0 {
			v.call.fail("no template has a field for the unknown %q", name)
		}
	}
	if len(writer.Names) == 0 {
		v.call.fail("the templates have no field")
	}
	d.Names, d.Write = writer.Names, writer.Write
	v.call.noteRounding(writer.Rounding(func(int) bool { return true }))
}

func (c *call) noteRounding(text string) {
	if text != "" {
		c.session.Find(verdict.Finding{Level: verdict.Note, Text: text, Advice: "Widen them if the program allows."})
	}
}

func (d *programDraft) useInstructions(v value) {
	reader, err := pest.NewReader(d.files(v), d.OutputNames)
	v.call.check(err)
	if d.Outputs != 0 && d.Outputs != len(reader.Names) {
		v.call.fail("outputs is %d, but the instructions read %d", d.Outputs, len(reader.Names))
	}
	d.OutputNames, d.Read = reader.Names, reader.Read
}

// The programs run side by side, but the script's functions must take turns.
func (h *host) luaWrite(write lua.LValue, names []string) func(x []float64, dir string) error {
	return func(x []float64, dir string) error {
		h.exchange.Lock()
		defer h.exchange.Unlock()
		return h.callback(write, 0, func([]lua.LValue) error { return nil }, h.named(x, names), lua.LString(dir))
	}
}

func (h *host) luaRead(read lua.LValue) func(dir string) ([]float64, error) {
	return func(dir string) (outputs []float64, err error) {
		h.exchange.Lock()
		defer h.exchange.Unlock()
		err = h.callback(read, 1, func(results []lua.LValue) (err error) {
			if one, ok := results[0].(lua.LNumber); ok {
				outputs = []float64{float64(one)}
			} else if outputs, err = readNumbers(nil, results[0]); err != nil {
				return fmt.Errorf("%sthe value of read %w", definedAt(read), err)
			}
			return nil
		}, lua.LString(dir))
		return outputs, err
	}
}

// runProgram makes one call for the script itself.
func (h *host) runProgram(p *program.Program, x []float64) (lua.LValue, error) {
	if !h.exchange.TryLock() {
		return nil, errors.New("a program cannot be run from inside write or read")
	}
	h.exchange.Unlock()
	outputs, err := p.Run(x)
	return h.vector(outputs), err
}

const commandForm = `a list of the program and its arguments, as in { "python3", "model.py" }`

// readRunOptions returns the patterns of the files to leave out.
func (d *programDraft) readRunOptions(c *call) (patterns []string) {
	o := c.options()
	if command := o.get("command"); command.given() {
		if text, isText := command.lua.(lua.LString); isText && strings.ContainsAny(string(text), " \t") {
			command.want(commandForm)
		}
		d.Commands = [][]string{command.words()}
	}
	if env := o.get("env"); env.given() {
		for _, name := range env.keys() {
			d.Env = append(d.Env, name+"="+env.entry(name).word())
		}
	}
	d.Timeout, d.Stdin, d.Stdout = timeout(c), o.get("stdin").or("").text(), o.get("stdout").or("").text()
	patterns = o.get("exclude").texts()
	for _, pattern := range patterns {
		if _, err := filepath.Match(pattern, ""); err != nil {
			c.fail("exclude has the pattern %q: %w", pattern, err)
		}
	}
	return patterns
}

// word is a text, or a number with all its digits.
func (v value) word() string {
	if v.isNumber() {
		return fmt.Sprint(v.number())
	}
	return v.text()
}

func (v value) words() (words []string) {
	if v.lua.Type() == lua.LTString {
		return v.texts()
	}
	for _, item := range v.items() {
		words = append(words, item.word())
	}
	return words
}

// exclusion leaves lisrun's own results out of a program's folder. A resumed run also leaves out the files that have
// appeared since it began, and so has the same model.
func (c *call) exclusion(folder string, patterns []string) func(name string) bool {
	patterns = append(patterns, ".git", "__pycache__", ".DS_Store")
	recorded := c.session.Folder.Programs
	return func(name string) bool {
		for _, pattern := range patterns {
			whole, _ := filepath.Match(filepath.Clean(pattern), name)
			if last, _ := filepath.Match(pattern, filepath.Base(name)); whole || last {
				return true
			}
		}
		path := filepath.Join(folder, name)
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			return runfolder.HoldsResults(path)
		} else if c.programs >= len(recorded) {
			return false
		}
		_, known := slices.BinarySearch(recorded[c.programs].Files, name)
		return !known
	}
}

func (c *call) openProgram(d *programDraft) (lua.LValue, error) {
	d.Exclude, d.Work = c.exclusion(d.Folder, d.readRunOptions(c)), c.workDir
	written := fmt.Sprintf("%q", d.Commands)
	for _, command := range d.Commands {
		if len(command) > 0 && filepath.Base(command[0]) != command[0] && !exists(d.Folder, command[0]) {
			if path := c.resolve(command[0]); exists("/", runfolder.Absolute(path)) { // beside the script
				command[0], _ = filepath.Abs(path)
			}
		}
	}
	p, err := program.Open(d.Config)
	if err != nil {
		return nil, err
	}
	c.closeLater(p)
	context.AfterFunc(c.ctx, func() { _ = p.Close() })
	files, outside := p.Files(), p.Outside()
	if err := c.session.Folder.RecordProgram(c.programs, d.Folder, files, outside); err != nil {
		return nil, err
	}
	c.programs++

	// Paths stay out of the key, so that a case can move.
	key := runfolder.NewKey("program", written, files, slices.Sorted(maps.Values(outside)),
		d.Dim, d.Outputs, d.Names, d.OutputNames, d.Generated, d.Env, d.Stdin, d.Stdout, d.Timeout)
	for _, path := range d.sources {
		c.noteInput(path)
		sum, err := runfolder.HashFile(path)
		c.check(cmp.Or(c.inputErr, err))
		key = runfolder.NewKey(key, sum)
	}
	m := &model{Model: experiment.Model{Provider: p, Name: p.Describe().Name, Key: func() runfolder.Key { return key }}}
	if d.functions != nil { // it changes with the variables that they use, like a model written in Lua
		d.functions.RawSetString("program", lua.LString(key[:]))
		functions := map[string]lua.LValue{"forward": d.functions}
		m.own = &luaModel{host: c.host, description: p.Describe(), functions: functions, program: p}
		m.Key = m.own.key
	}
	return c.object("Model", m), nil
}

// exists reports whether a name that is relative to a folder leads anywhere.
func exists(folder, name string) bool {
	_, err := os.Stat(filepath.Join(folder, name))
	return err == nil && folder != ""
}
