package vm

import lua "github.com/yuin/gopher-lua"

// maxResumes is C Lua's limit. Without one, endless nesting would overflow Go's stack and end the host.
const maxResumes = 200

// yieldSource keeps the real yield out of tail position and takes all that it returns. gopher-lua crashes on the
// first, and leaves stale values if a resume gives fewer than were asked for.
const yieldSource = `
local yield = ...
local function pass(...) return ... end
return function(...) return pass(yield(...)) end`

// yield refuses to cross a Go function, whose stack cannot be suspended.
func yield(L *lua.LState) int {
	for level := 1; L.Parent != nil; level++ {
		frame, ok := L.GetStack(level)
		if !ok {
			return -1 // gopher-lua's signal to yield the arguments
		}
		if function, _ := L.GetInfo("f", frame, lua.LNil); function.(*lua.LFunction).IsG {
			break
		}
	}
	L.Error(lua.LString(place(L, 2)+"attempt to yield from outside a coroutine, or across pcall or a callback"), 0)
	return 0
}

func (h *host) repairCoroutines(L *lua.LState) {
	coroutine := library(L, "coroutine")
	create, plainResume := builtin(coroutine, "create"), builtin(coroutine, "resume").GFunction
	resume := func(L *lua.LState) int {
		if h.resumes >= maxResumes {
			L.RaiseError("stack overflow (coroutines nested too deeply)")
		}
		h.resumes++
		defer func() { h.resumes-- }()
		count := plainResume(L)
		if L.Get(-count) == lua.LFalse {
			h.passOn(L, L.Get(-1))
		}
		return count
	}
	L.SetFuncs(coroutine, map[string]lua.LGFunction{
		"resume": resume,
		"wrap": func(L *lua.LState) int {
			thread := results(L, create, L.CheckFunction(1))[0]
			return give(L, L.NewFunction(func(L *lua.LState) int {
				L.Insert(thread, 1)
				count := resume(L)
				if L.Get(-count) == lua.LFalse {
					L.Error(L.Get(-1), 0)
				}
				return count - 1
			}))
		},
	})
	wrapper, err := compile(L, yieldSource, "coroutine.yield")
	if err != nil {
		panic(err) // the source is a constant
	}
	coroutine.RawSetString("yield", results(L, wrapper, L.NewFunction(yield))[0])
}
