package vm

import lua "github.com/yuin/gopher-lua"

// plain holds gopher-lua's own instructions, which the repaired ones fall back on.
var plain [len(instructions)]instruction

func init() {
	plain = instructions
	instructions[lua.OP_GETTABLE] = getTable
	instructions[lua.OP_SETTABLE] = setTable
	instructions[lua.OP_SETLIST] = setList
	instructions[lua.OP_POW] = power
	instructions[lua.OP_FORPREP] = prepareLoop
}

// get reads a register or a constant.
func (r registers) get(operand int) lua.LValue {
	if operand&constantFlag != 0 {
		return r.Fn.Proto.Constants[operand&^constantFlag]
	}
	return r.array[r.LocalBase+operand]
}

func (r registers) set(L *lua.LState, register int, v lua.LValue) {
	if at := r.LocalBase + register; at < len(r.array) {
		r.array[at], r.top = v, max(r.top, at+1)
	} else {
		L.Insert(v, register+1) // which grows the stack
	}
}

// getTable is A = B[C].
func getTable(L *lua.LState, code uint32, _ *frame) int {
	r := registersOf(L)
	r.set(L, operandA(code), lookUp(L, r.get(operandB(code)), r.get(operandC(code))))
	return 0
}

// setTable is A[B] = C.
func setTable(L *lua.LState, code uint32, _ *frame) int {
	r := registersOf(L)
	store(L, r.get(operandA(code)), r.get(operandB(code)), r.get(operandC(code)))
	return 0
}

// setList stores a batch of a constructor's list, which may reach or cover keys that the constructor gave before.
func setList(L *lua.LState, code uint32, base *frame) int {
	t := inside(registersOf(L).get(operandA(code)).(*lua.LTable))
	first := len(t.array) + 1
	plain[lua.OP_SETLIST](L, code, base)
	if len(t.dict) > 0 {
		for i := first; i <= len(t.array); i++ {
			delete(t.dict, lua.LNumber(i))
		}
		t.gather()
	}
	return 0
}

// power is A = B ^ C.
func power(L *lua.LState, code uint32, base *frame) int {
	r := registersOf(L)
	if x, ok := r.get(operandB(code)).(lua.LNumber); ok && x > 0 && x < smallestNormal {
		if y, ok := asNumber(r.get(operandC(code))); ok {
			r.set(L, operandA(code), lua.LNumber(pow(float64(x), y)))
			return 0
		}
	}
	return plain[lua.OP_POW](L, code, base)
}

// prepareLoop lets numerals in text stand for the start, limit and step of a loop.
func prepareLoop(L *lua.LState, code uint32, base *frame) int {
	r := registersOf(L)
	for register := operandA(code); register < operandA(code)+3; register++ {
		if text, isText := r.get(register).(lua.LString); isText {
			if x, ok := asNumber(text); ok {
				r.set(L, register, lua.LNumber(x))
			}
		}
	}
	return plain[lua.OP_FORPREP](L, code, base)
}
