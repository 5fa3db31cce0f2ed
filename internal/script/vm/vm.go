// Package vm makes gopher-lua behave as C Lua does, and safe to run inside the host.
//
// Load code only through this package: LState's own Load and Do methods use the compiler without its repairs.
// tests/lua compares the result with C Lua, and docs/lua-language.md lists the differences that remain.
package vm

import (
	"context"
	"io"
	"math/rand/v2"
	"path/filepath"
	"runtime"

	lua "github.com/yuin/gopher-lua"
)

const (
	maxCallDepth = 20000 // as in C Lua 5.1
	maxStack     = 1 << 23
	hostKey      = "lisrun.vm"
)

// Options connect a state to its surroundings. The zero value is usable.
type Options struct {
	Stdout  io.Writer         // receives print and io.write; nil discards them
	Dir     string            // the folder that a script's relative paths start from
	Seed    uint64            // seeds math.random
	OnRead  func(path string) // called with each file that is loaded or opened for reading, the script included
	OnWrite func()            // called when the script may change a file, by itself or by a command
}

// host is what a state and its coroutines share.
type host struct {
	Options
	source  *rand.PCG
	exit    *exitError    // set once os.exit is called
	raised  []scriptError // the latest errors given to Raise
	resumes int           // depth of nested coroutines
}

// New returns a state with Lua's standard libraries. One goroutine may use it at a time.
func New(options Options) *lua.LState {
	L := lua.NewState(lua.Options{
		CallStackSize: maxCallDepth, MinimizeStackMemory: true,
		RegistrySize: 512, RegistryGrowStep: 1 << 15, RegistryMaxSize: maxStack,
	})
	if options.Stdout == nil {
		options.Stdout = io.Discard
	}
	if options.OnWrite == nil {
		options.OnWrite = func() {}
	}
	h := &host{Options: options, source: rand.NewPCG(options.Seed, 0)}
	L.G.Registry.RawSetString(hostKey, &lua.LUserData{Value: h, Metatable: lua.LNil})
	h.repairErrors(L)
	h.repairCoroutines(L)
	h.repairLoading(L)
	h.repairIO(L)
	h.repairSystem(L)
	h.repairMath(L)
	repairNumerals(L)
	repairStrings(L)
	repairTables(L)
	L.SetGlobal("collectgarbage", L.NewFunction(collectGarbage))
	return L
}

// RunFile runs a script. The path is the host's, so Options.Dir does not apply to it. An error reads
// "name.lua:LINE: message" and unwraps to what was given to [Raise], or to the error of the state's context.
func RunFile(L *lua.LState, path string) error {
	h := hostOf(L)
	chunk, err := h.loadFile(L, path, filepath.Base(path))
	if err != nil {
		return err
	}
	err = Call(L, chunk, 0)
	if exit := h.exit; exit != nil {
		h.exit = nil
		if exit.status == 0 {
			return nil
		}
		return exit
	}
	return err
}

func hostOf(L *lua.LState) *host {
	return L.G.Registry.RawGetString(hostKey).(*lua.LUserData).Value.(*host)
}

func library(L *lua.LState, name string) *lua.LTable { return L.GetGlobal(name).(*lua.LTable) }

func builtin(table *lua.LTable, name string) *lua.LFunction {
	return table.RawGetString(name).(*lua.LFunction)
}

// contextOf is the script's. A coroutine's own would end with the coroutine.
func contextOf(L *lua.LState) context.Context {
	if ctx := L.G.MainThread.Context(); ctx != nil {
		return ctx
	}
	return context.Background()
}

// checkInterrupt is for long loops in Go. The interpreter does the same between instructions.
func checkInterrupt(L *lua.LState) {
	if err := contextOf(L).Err(); err != nil {
		L.RaiseError("%s", err)
	}
}

// collectGarbage leaves the tuning of the collector to Go, and counts the memory of the whole host.
func collectGarbage(L *lua.LState) int {
	switch optionalText(L, 1, "collect") {
	case "collect":
		runtime.GC()
	case "step":
		return give(L, lua.LTrue)
	case "count":
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		return give(L, lua.LNumber(memory.HeapAlloc)/1024)
	}
	return give(L, lua.LNumber(0))
}
