package vm

import (
	"math"

	lua "github.com/yuin/gopher-lua"
)

// These take the place of LState's Check and Opt methods, which read "010" as octal, or do not convert at all.

func numberArg(L *lua.LState, n int) float64 {
	x, ok := asNumber(L.Get(n))
	if !ok {
		L.TypeError(n, lua.LTNumber)
	}
	return x
}

// wholeArg truncates an argument, as Lua 5.1 does, but refuses one that no integer is near.
func wholeArg(L *lua.LState, n int) int64 {
	x := numberArg(L, n)
	if !(x >= math.MinInt64 && x < math.MaxInt64) {
		L.ArgError(n, "number has no integer representation")
	}
	return int64(x)
}

// intArg truncates a position or a count. One that is huge stays beyond every string and list, on every processor.
func intArg(L *lua.LState, n int) int {
	const beyond = 1 << 53
	x := numberArg(L, n)
	if math.IsNaN(x) {
		L.ArgError(n, "number has no integer representation")
	}
	return int(max(-beyond, min(x, beyond)))
}

func optionalInt(L *lua.LState, n, fallback int) int {
	if isNil(L.Get(n)) {
		return fallback
	}
	return intArg(L, n)
}

func optionalText(L *lua.LState, n int, fallback string) string {
	if isNil(L.Get(n)) {
		return fallback
	}
	return L.CheckString(n)
}

func arguments(L *lua.LState) []lua.LValue {
	values := make([]lua.LValue, L.GetTop())
	for i := range values {
		values[i] = L.Get(i + 1)
	}
	return values
}

// give returns values from a Go function.
func give(L *lua.LState, values ...lua.LValue) int {
	for _, v := range values {
		L.Push(v)
	}
	return len(values)
}

// result calls a function for its first value.
func result(L *lua.LState, function lua.LValue, args ...lua.LValue) lua.LValue {
	L.Push(function)
	L.Call(give(L, args...), 1)
	v := L.Get(-1)
	L.Pop(1)
	return v
}

// results calls a function and takes all that it returns off the stack.
func results(L *lua.LState, function lua.LValue, args ...lua.LValue) []lua.LValue {
	top := L.GetTop()
	L.Push(function)
	L.Call(give(L, args...), lua.MultRet)
	values := arguments(L)[top:]
	L.SetTop(top)
	return values
}
