// Package script runs Lua scripts and gives them the module "lis". It is the only importer of gopher-lua.
package script

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/present"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/inversion"
)

// After an interrupt, calls of a model get this long to end before their plugins are stopped.
const grace = 2 * time.Second

// host is the state of one pass over a script.
type host struct {
	ctx     context.Context
	session *experiment.Session
	gallery *present.Gallery
	stdout  io.Writer
	path    string // of the script
	api     map[string]member

	active      *lua.LState // the thread whose call is in progress, on which callbacks run
	callbacks   int         // Lua functions that the library is calling now
	calls       int         // that the script itself has made
	meta        metatables
	classes     map[string]*lua.LTable
	dofile      lua.LValue
	libraries   map[*lua.LTable]library
	opaque      map[lua.LValue]int // numbered as fingerprints meet them
	luaModels   map[*inversion.Posterior]*luaModel
	luaCoarse   map[*inversion.Posterior]*luaModel
	builtIn     map[*lua.LFunction]string
	sources     runfolder.Key // of all Lua files loaded so far
	writes      int           // times that the script itself may have changed a file
	python      string        // the interpreter, once a model has needed one
	inputErr    error
	checking    *checker     // nil unless the script is only being checked
	campaigning *campaigning // nil unless the script declares a campaign

	programs int        // that the script has made
	workDir  string     // where their calls run; the temporary folder if empty
	exchange sync.Mutex // held while one of them is in a function of the script

	mutex   sync.Mutex
	closers []io.Closer
	log     *pluginLog
}

// Run runs the script of a run folder from the top, and records what it computes there. The summary is nil if there
// is none to show.
func Run(
	ctx context.Context, folder *runfolder.Run, settings experiment.Settings, stdout io.Writer,
) (*record.Summary, error) {
	return newHost(ctx, folder, settings, stdout).complete()
}

func (h *host) complete() (*record.Summary, error) {
	err := h.run()
	if err == nil {
		h.warnOfUnusedParameters()
	}
	summary, err := h.session.Finish(h.ctx, err)
	return summary, errors.Join(err, h.close())
}

func newHost(ctx context.Context, folder *runfolder.Run, settings experiment.Settings, stdout io.Writer) *host {
	gallery := new(present.Gallery)
	return &host{
		ctx:       ctx,
		session:   experiment.NewSession(folder, settings, gallery),
		gallery:   gallery,
		stdout:    stdout,
		path:      folder.ScriptPath(),
		api:       api(),
		classes:   map[string]*lua.LTable{},
		libraries: map[*lua.LTable]library{},
		builtIn:   map[*lua.LFunction]string{},
		opaque:    map[lua.LValue]int{},
		luaCoarse: map[*inversion.Posterior]*luaModel{},
		luaModels: map[*inversion.Posterior]*luaModel{},
		workDir:   folder.Dir,
		log:       &pluginLog{path: folder.Path("plugin.log")},
	}
}

func (h *host) run() error {
	if err := checkParameters(h.path, h.session.Folder.Parameters); err != nil {
		return err
	}
	options := vm.Options{Stdout: h.stdout, Dir: filepath.Dir(h.path), Seed: h.session.Folder.Seed}
	options.OnRead, options.OnWrite = h.noteInput, h.noteWrite
	L := vm.New(options)
	defer L.Close()
	L.SetContext(h.ctx)
	h.noteLibrary("", L.G.Global)
	h.meta = h.newMetatables(L)
	h.dofile = L.GetGlobal("dofile")
	L.PreloadModule("lis", h.loadModule)

	ended := make(chan struct{})
	defer close(ended)
	defer context.AfterFunc(h.ctx, func() {
		select {
		case <-ended:
		case <-time.After(grace):
			_ = h.close() // its errors would only hide the interrupt
		}
	})()
	err := vm.RunFile(L, h.path)
	if long := new(longError); errors.As(err, &long) {
		return fmt.Errorf("%w\n%s", err, long.rest)
	} else if err == nil {
		return h.inputErr
	}
	return err
}

// noteInput records a file that the script reads. What a model's own function reads is its business: it may be the
// output of a simulator.
func (h *host) noteInput(path string) {
	if h.callbacks > 0 || h.inputErr != nil {
		return
	}
	h.inputErr = h.session.Folder.RecordInput(path)
	if strings.HasSuffix(path, ".lua") || path == h.path {
		sum, _ := runfolder.HashFile(path) // one that cannot be read is not loaded either
		h.sources = runfolder.NewKey(h.sources, sum)
	}
}

func (h *host) noteWrite() {
	if h.callbacks == 0 {
		h.writes++
	}
}

func (h *host) closeLater(closer io.Closer) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.closers = append(h.closers, closer)
}

// close stops every model. It may be called from any goroutine, and more than once.
func (h *host) close() error {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	var errs []error
	for _, closer := range h.closers {
		errs = append(errs, closer.Close())
	}
	h.closers = nil
	return errors.Join(append(errs, h.log.Close())...)
}

// callback calls one of the script's functions on behalf of the library, and hands its results to read.
func (h *host) callback(function lua.LValue, results int, read func([]lua.LValue) error, args ...lua.LValue) error {
	L := h.active
	h.callbacks++
	defer func() { h.callbacks-- }()
	if err := vm.Call(L, function, results, args...); err != nil {
		return err
	}
	values := make([]lua.LValue, results)
	for i := range values {
		values[i] = L.Get(i - results)
	}
	L.Pop(results)
	return read(values)
}

// longError shows Lua the first line of a message, and keeps the rest, such as a traceback, for the user.
type longError struct {
	first, rest string
	cause       error
}

func (e *longError) Error() string { return e.first }
func (e *longError) Unwrap() error { return e.cause }
