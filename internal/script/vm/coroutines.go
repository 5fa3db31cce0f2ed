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
	plainCreate, plainResume := builtin(coroutine, "create"), builtin(coroutine, "resume").GFunction
	create := func(L *lua.LState) lua.LValue {
		thread := result(L, plainCreate, L.CheckFunction(1)).(*lua.LState)
		thread.SetContext(contextOf(L)) // or it would be cancelled when the coroutine that made it ends
		return thread
	}
	plainStatus := builtin(coroutine, "status").GFunction
	status := func(L *lua.LState) int {
		if thread := L.CheckThread(1); thread.Parent != nil && thread != L { // it has resumed another
			return give(L, lua.LString("normal"))
		}
		return plainStatus(L)
	}
	resume := func(L *lua.LState) int {
		if L.CheckThread(1).Parent != nil {
			return give(L, lua.LFalse, lua.LString("cannot resume a coroutine that is not suspended"))
		}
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
		"create": func(L *lua.LState) int { return give(L, create(L)) },
		"resume": resume,
		"status": status,
		"wrap": func(L *lua.LState) int {
			thread := create(L)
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
	coroutine.RawSetString("yield", result(L, wrapper, L.NewFunction(yield)))
}
