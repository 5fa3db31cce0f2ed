package script

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin"
	"github.com/lisrun/lisrun/framework/umbridge"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/starter"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// model is a model as a script holds it.
type model struct {
	experiment.Model
	own *luaModel // nil unless it is written in Lua
}

func modelMembers() map[string]member {
	return map[string]member{
		"lis.model":    {args: 3, options: []string{"timeout"}, run: newModel},
		"lis.umbridge": {args: 4, options: []string{"timeout"}, run: newUMBridge},
		"lis.reject": {args: 1, run: func(c *call) lua.LValue {
			c.check(framework.Reject("%s", c.input(1, "the reason").or("the model has no value here").text()))
			return nil
		}},
		"Model.dim":      number(func(m *model) int { return m.Describe().Dim }),
		"Model.outputs":  number(func(m *model) int { return m.Describe().Outputs }),
		"Model.names":    constant(func(c *call, m *model) lua.LValue { return c.list(m.Describe().Names) }),
		"Model.geometry": constant(func(c *call, m *model) lua.LValue { return c.geometryTable(m.Describe().Geometry) }),
		"Model.coordinates": constant(func(c *call, m *model) lua.LValue {
			return c.coordinates(m.Describe().Geometry)
		}),
		"Model:forward": {args: 1, run: method(func(c *call, m *model) lua.LValue {
			outputs, err := m.forward(c, c.input(1, "x").unknownsOf(m.Describe()))
			c.check(err)
			return outputs
		})},
	}
}

func timeout(c *call) time.Duration {
	return time.Duration(min(c.options().get("timeout").or(0).nonNegative(), 1e9) * float64(time.Second))
}

func newModel(c *call) lua.LValue {
	if definition := c.input(1, "the model"); definition.lua.Type() == lua.LTTable {
		if c.arg(2) != lua.LNil || c.arg(3) != lua.LNil {
			c.fail("a model written in Lua takes no further arguments")
		}
		own := newLuaModel(definition)
		return c.object("Model", &model{experiment.Model{Provider: own, Name: own.description.Name, Key: own.key}, own})
	}
	name, config := c.input(1, "the plugin's name").text(), c.input(2, "config").json()
	path, err := modelplugin.Find(name, c.base(name))
	c.check(err)
	sum, err := runfolder.HashFile(path)
	c.check(err)
	options := modelplugin.Options{Timeout: timeout(c), Dir: filepath.Dir(c.path), Log: c.log}
	options.OnRestart = c.session.Restarted
	if filepath.Ext(path) == ".py" {
		options.Python = c.choosePython()
		helper, err := starter.NewPythonPath()
		c.check(err)
		defer c.closeLater(helper) // after the plugin, which imports from it
		options.PythonPath = string(helper)
	}
	plugin, err := modelplugin.OpenContext(c.ctx, path, config, options)
	c.check(err)
	c.closeLater(plugin)
	key := func(sum string) runfolder.Key { return runfolder.NewKey(sum, string(config), options.Timeout) }
	tracked, err := c.session.TrackPlugin(c.ctx, plugin, name, path, sum, key)
	c.check(err)
	return c.object("Model", &model{Model: tracked})
}

// choosePython finds the interpreter once, and says which it is.
func (c *call) choosePython() string {
	if c.python != "" {
		return c.python
	}
	python, err := modelplugin.FindPython()
	c.check(err)
	c.python, c.session.Summary.Python = python.Path, python.Path
	if python.PassedOver == "" {
		c.session.Printf("note: Python models run in %s", python.Path)
		return c.python
	}
	text := fmt.Sprintf("Python models run in %s, since %s.", python.Path, python.PassedOver)
	const advice = "To use that environment, give it numpy and grpcio, or set LISRUN_PYTHON to its python3."
	c.session.Printf("warning: %s %s", text, advice)
	c.session.Find(verdict.Finding{Level: verdict.Note, Text: text, Advice: advice})
	return c.python
}

func newUMBridge(c *call) lua.LValue {
	options := umbridge.Options{
		URLs:    c.input(1, "the URL").texts(),
		Name:    c.input(2, "the model's name").text(),
		Config:  c.input(3, "config").json(),
		Timeout: timeout(c),
		Notify:  func(message string) { c.session.Printf("note: %s", message) },
		Warn:    c.session.Warn,
	}
	provider, err := umbridge.Connect(c.ctx, options)
	c.check(err)
	c.closeLater(provider.(io.Closer))
	key := func(urls []string) runfolder.Key {
		return runfolder.NewKey(urls, options.Name, string(options.Config), options.Timeout)
	}
	tracked, err := c.session.TrackServers(c.ctx, provider, options.Name, options.URLs, key)
	c.check(err)
	return c.object("Model", &model{Model: tracked})
}

// forward runs the model outside any posterior. Opening an evaluator is cheap: plugins keep their idle processes.
func (m *model) forward(c *call, x []float64) (_ lua.LValue, err error) {
	if m.own != nil {
		return m.own.forwardOfAnyLength(x)
	}
	evaluator, err := m.Open(nil)
	if err != nil {
		return nil, err
	}
	defer func() {
		if closeErr := evaluator.Close(); err == nil {
			err = closeErr
		}
	}()
	if !evaluator.Capabilities().Forward {
		return nil, errNoForwardMap
	}
	outputs := make([]float64, m.Describe().Outputs)
	err = evaluator.Forward(outputs, x)
	return c.vector(outputs), err
}

// pluginLog appends the plugins' own output to a file, which exists only if they print something.
type pluginLog struct {
	path    string
	mutex   sync.Mutex
	file    *os.File
	written int
}

const logLimit = 20 << 20 // a model that chatters at every call must not fill the disk

func (l *pluginLog) Write(text []byte) (n int, err error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.written > logLimit {
		return len(text), nil
	}
	if l.file == nil {
		if l.file, err = os.OpenFile(l.path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o666); err != nil {
			return 0, err
		}
	}
	n, err = l.file.Write(text)
	if l.written += n; l.written > logLimit && err == nil {
		_, err = l.file.WriteString("\n[further output is left out]\n")
	}
	return n, err
}

func (l *pluginLog) Close() error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	file := l.file
	if l.file = nil; file == nil {
		return nil
	}
	return file.Close()
}
