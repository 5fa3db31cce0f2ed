package vm

import (
	"reflect"
	"unsafe"

	lua "github.com/yuin/gopher-lua"
)

// This file is all that reaches past gopher-lua's API. Some faults lie in its instructions, and to compile around
// them would change the bytecode, by whose digest stored stages are found. A test holds these copies to the originals.

// instruction runs one instruction of the current function, and returns 1 to leave the interpreter's loop.
type instruction func(L *lua.LState, code uint32, base *frame) int

//go:linkname instructions github.com/yuin/gopher-lua.jumpTable
var instructions [lua.OP_NOP + 1]instruction

// table is lua.LTable.
type table struct {
	Metatable lua.LValue
	array     []lua.LValue
	dict      map[lua.LValue]lua.LValue
	strdict   map[string]lua.LValue
	keys      []lua.LValue       // of dict and strdict, in the order of their first use
	k2i       map[lua.LValue]int // positions in keys
}

func inside(t *lua.LTable) *table { return (*table)(unsafe.Pointer(t)) }

// frame is the start of gopher-lua's callFrame.
type frame struct {
	Idx                 int
	Fn                  *lua.LFunction
	Parent              *frame
	Pc, Base, LocalBase int
}

// registry is the start of gopher-lua's stack of values.
type registry struct {
	array []lua.LValue
	top   int
}

var (
	frameOffset    = offset[lua.LState]("currentFrame")
	registryOffset = offset[lua.LState]("reg")
	namesOffset    = offset[lua.FunctionProto]("stringConstants")
)

func offset[T any](name string) uintptr {
	field, ok := reflect.TypeFor[T]().FieldByName(name)
	if !ok {
		panic("this version of gopher-lua has no field " + name)
	}
	return field.Offset
}

// registers are those of the running Lua function.
type registers struct {
	*frame
	*registry
}

func registersOf(L *lua.LState) registers {
	state := unsafe.Pointer(L)
	return registers{*(**frame)(unsafe.Add(state, frameOffset)), *(**registry)(unsafe.Add(state, registryOffset))}
}

// setConstants also sets the private copy from which the names of globals are read.
func setConstants(proto *lua.FunctionProto, constants []lua.LValue) {
	names := make([]string, len(constants))
	for i, constant := range constants {
		name, _ := constant.(lua.LString)
		names[i] = string(name)
	}
	proto.Constants = constants
	*(*[]string)(unsafe.Add(unsafe.Pointer(proto), namesOffset)) = names
}

// An instruction has 6 bits of opcode, then the operands A, C and B in 8, 9 and 9. Bx is C and B as one.
const (
	opcodeShift  = 26
	maxBx        = 1<<18 - 1
	maxJump      = maxBx >> 1 // also the excess in which Bx holds a jump
	constantFlag = 1 << 8     // in B or C; only the constants below it can be operands
)

func opcode(code uint32) int    { return int(code >> opcodeShift) }
func operandA(code uint32) int  { return int(code >> 18 & 0xff) }
func operandB(code uint32) int  { return int(code & 0x1ff) }
func operandC(code uint32) int  { return int(code >> 9 & 0x1ff) }
func operandBx(code uint32) int { return int(code & maxBx) }
