package vm

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const maxRaised = 32

var (
	positioned = regexp.MustCompile(`^[^\n:]+:\d+: `)
	lineBreak  = regexp.MustCompile(`\s*\n\s*`)
)

// scriptError is a message that begins with a place in a script, and the Go error behind it, if any.
type scriptError struct {
	message string
	cause   error
}

func (e scriptError) Error() string {
	return lineBreak.ReplaceAllString(strings.TrimSpace(e.message), " ")
}
func (e scriptError) Unwrap() error { return e.cause }

type exitError struct {
	place  string
	status int
}

func (e *exitError) Error() string {
	return fmt.Sprintf("%sthe script called os.exit(%d)", e.place, e.status)
}

// Raise ends the running Go function with err, and does not return. The script sees a string that begins with its
// line; the error of [RunFile] or [Call] unwraps to err, even if the script caught that string and raised it again.
func Raise(L *lua.LState, err error) {
	message := err.Error()
	if _, placed := err.(scriptError); !placed { //nolint:errorlint // a wrapped one no longer begins with its place
		message = place(L, 0) + message
	}
	h := hostOf(L)
	h.raised = append(h.raised[max(0, len(h.raised)-maxRaised):], scriptError{message, err})
	L.Error(lua.LString(message), 0)
}

// Call calls a Lua function and leaves that many results on the stack, or all of them for lua.MultRet. A Go panic
// beneath it becomes an error, and errors are those of [RunFile].
func Call(L *lua.LState, function lua.LValue, results int, args ...lua.LValue) error {
	failure, where := protect(L, function, results, args)
	if failure == nil {
		return nil
	}
	err := scriptError{message: describe(L, failure)}
	for _, raised := range slices.Backward(hostOf(L).raised) {
		if strings.Contains(err.message, raised.message) {
			err.cause = raised.cause
			break
		}
	}
	if ctx := L.Context(); ctx != nil && ctx.Err() != nil {
		err.cause = errors.Join(err.cause, ctx.Err())
	}
	if !positioned.MatchString(err.message) {
		err.message = where + err.message
	}
	return err
}

// protect calls a function. If that fails it gives the error's value, and the place where it was raised.
func protect(L *lua.LState, function lua.LValue, results int, args []lua.LValue) (failure lua.LValue, where string) {
	L.Push(L.NewFunction(func(L *lua.LState) int {
		defer func() { // runs while Lua's frames are still there to be asked for a line
			cause := recover()
			if cause == nil {
				return
			}
			where = place(L, 0)
			switch cause := cause.(type) {
			case *lua.ApiError:
				failure = cause.Object
			case string:
				cause = strings.Replace(cause, "lua callstack overflow", "stack overflow (endless recursion?)", 1)
				failure = lua.LString(where + cause)
			default:
				failure = lua.LString(fmt.Sprintf("%sinternal error: %v", where, cause))
			}
			// With a trace already set, PCall builds none; that takes time quadratic in the depth.
			panic(&lua.ApiError{Object: failure, StackTrace: "-"})
		}()
		L.Push(function)
		L.Call(give(L, args...), results)
		return L.GetTop()
	}))
	if err := L.PCall(0, results, nil); err != nil && failure == nil {
		failure = lua.LString(err.Error())
	}
	return failure, where
}

// place is "name.lua:LINE: " for the nearest Lua function at or above the given level of the call stack.
func place(L *lua.LState, level int) string {
	for ; ; level++ {
		frame, ok := L.GetStack(level)
		if !ok {
			return ""
		}
		if _, err := L.GetInfo("Sl", frame, lua.LNil); err == nil && frame.CurrentLine > 0 {
			return fmt.Sprintf("%s:%d: ", frame.Source, frame.CurrentLine)
		}
	}
}

func describe(L *lua.LState, failure lua.LValue) string {
	if lua.LVCanConvToString(failure) {
		return failure.String()
	}
	if method := L.GetMetaField(failure, "__tostring"); method != lua.LNil {
		if again, _ := protect(L, method, 1, []lua.LValue{failure}); again == nil {
			defer L.Pop(1)
			return L.Get(-1).String()
		}
	}
	return fmt.Sprintf("the script raised a %s value as an error", failure.Type())
}

// passOn raises a caught error again if the script is ending.
func (h *host) passOn(L *lua.LState, failure lua.LValue) {
	if ctx := L.Context(); h.exit != nil || ctx != nil && ctx.Err() != nil {
		L.Error(failure, 0)
	}
}

// try is pcall. A handler runs after the stack has unwound: with one of its own, gopher-lua leaves closures pointing
// at dead registers.
func (h *host) try(L *lua.LState, function, handler lua.LValue, args []lua.LValue) int {
	L.SetTop(0)
	L.Push(lua.LTrue)
	failure, _ := protect(L, function, lua.MultRet, args)
	if failure == nil {
		return L.GetTop()
	}
	h.passOn(L, failure)
	if handler != nil {
		if failure, _ = protect(L, handler, 1, []lua.LValue{failure}); failure == nil {
			failure = L.Get(-1)
		}
		h.passOn(L, failure)
	}
	return give(L, lua.LFalse, failure)
}

func (h *host) repairErrors(L *lua.LState) {
	L.SetFuncs(L.G.Global, map[string]lua.LGFunction{
		"pcall":  func(L *lua.LState) int { return h.try(L, L.CheckAny(1), nil, arguments(L)[1:]) },
		"xpcall": func(L *lua.LState) int { return h.try(L, L.CheckAny(1), L.CheckFunction(2), arguments(L)[2:]) },
		"error": func(L *lua.LState) int {
			failure := L.Get(1)
			if text, ok := failure.(lua.LString); ok && optionalInt(L, 2, 1) > 0 {
				if where := L.Where(optionalInt(L, 2, 1)) + " "; positioned.MatchString(where) {
					failure = lua.LString(where) + text
				}
			}
			L.Error(failure, 0)
			return 0
		},
	})
	library(L, "os").RawSetString("exit", L.NewFunction(func(L *lua.LState) int {
		status := 0
		if L.Get(1) == lua.LFalse {
			status = 1
		} else if L.Get(1) != lua.LTrue {
			status = optionalInt(L, 1, 0)
		}
		h.exit = &exitError{place(L, 0), status}
		L.Error(lua.LString(h.exit.Error()), 0)
		return 0
	}))
}
