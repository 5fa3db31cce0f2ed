package vm

import (
	"slices"
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// The compiler is quadratic twice: it searches all of a function's constants for each one, and at each term of a sum
// it tries to fold all those before. So all but the first few hundred constants are disguised as one stand-in, and
// every so often an operator as an index. Afterwards the bytecode is put right, to what the compiler would have made.
//
// A disguised node carries the negative of its number in place of its line, and so does its instruction.

const (
	mostDropped   = 1000 // constants that the compiler needs no code for, as in "while 1 do"
	longestFold   = 16
	standInNumber = "1.0987654321e-300"
	standInText   = "\x00(stand-in)"

	tooManyConstants = "a function has over 262,143 different constants; read so much data from a file"
)

// unit is what the disguise of one function hides.
type unit struct {
	parent   *unit
	inner    []*unit
	uses     []use                // of constants, in the compiler's order
	hidden   []hidden             // by number, from 1
	numbers  map[ast.Expr]float64 // the expressions that fold
	chains   map[ast.Expr]int     // the number of operators down the left of those that do not
	calls    []string             // the names of called functions, for messages
	branches int                  // an upper bound on the compiler's labels
}

type use struct {
	node  ast.Expr // nil if it cannot be disguised
	value lua.LValue
}

type hidden struct {
	line, opcode int
	use          int // if the opcode is none
}

func newUnit(parent *unit) *unit {
	u := &unit{parent: parent, numbers: map[ast.Expr]float64{}, chains: map[ast.Expr]int{}}
	if parent != nil {
		parent.inner = append(parent.inner, u)
	}
	return u
}

func disguise(tree []ast.Stmt) *unit {
	w := walker{visible: map[string][]*variable{}, unit: newUnit(nil)}
	w.block(nil, tree)
	w.unit.hideConstants()
	return w.unit
}

// noteConstant is for one that no expression shows. Only the walk for a disguise has a unit.
func (u *unit) noteConstant(value lua.LValue) {
	if u != nil {
		u.uses = append(u.uses, use{value: value})
	}
}

// noteBranches counts labels, whose numbers the compiler keeps in its jumps, where they can wrap around.
func (u *unit) noteBranches(at ast.PositionHolder, labels int) {
	if u == nil {
		return
	}
	if u.branches += labels; u.branches > maxJump {
		panic(refusal{at.Line(), tooLong})
	}
}

// note takes an expression after its parts, and returns it or its disguise.
func (u *unit) note(e ast.Expr, isLocal bool) ast.Expr {
	switch e := e.(type) {
	case *ast.NumberExpr:
		x, _ := parseNumber(e.Value)
		u.fold(e, x, 0)
	case *ast.StringExpr:
		u.uses = append(u.uses, use{e, lua.LString(e.Value)})
	case *ast.IdentExpr:
		if !isLocal {
			u.uses = append(u.uses, use{e, lua.LString(e.Value)})
		}
	case *ast.UnaryMinusOpExpr:
		if x, folds := u.numbers[e.Expr]; folds {
			u.fold(e, -x, 1)
		}
	case *ast.ArithmeticOpExpr:
		return u.noteArithmetic(e)
	case *ast.FuncCallExpr:
		u.calls = append(u.calls, calledName(e))
	case *ast.LogicalOpExpr:
		u.noteBranches(e, 4)
	case *ast.RelationalOpExpr:
		u.noteBranches(e, 1)
	}
	return e
}

// fold notes a number that takes the place of its parts.
func (u *unit) fold(e ast.Expr, x float64, parts int) {
	u.numbers[e] = x
	u.uses = append(u.uses[:len(u.uses)-parts], use{e, lua.LNumber(x)})
}

func (u *unit) noteArithmetic(e *ast.ArithmeticOpExpr) ast.Expr {
	op := operators[e.Operator]
	a, leftFolds := u.numbers[e.Lhs]
	if b, rightFolds := u.numbers[e.Rhs]; leftFolds && rightFolds {
		u.fold(e, op.apply(a, b), 2)
		return e
	}
	if u.chains[e] = u.chains[e.Lhs] + 1; u.chains[e] < longestFold {
		return e
	}
	masked := placed(&ast.AttrGetExpr{Object: e.Lhs, Key: e.Rhs}, e) // which compiles with the same operands
	u.hide(masked, hidden{opcode: op.opcode})
	return masked
}

func calledName(call *ast.FuncCallExpr) string {
	switch function := call.Func.(type) {
	case nil:
		return call.Method
	case *ast.IdentExpr:
		return function.Value
	case *ast.AttrGetExpr:
		if key, ok := function.Key.(*ast.StringExpr); ok {
			return key.Value
		}
	}
	return "?"
}

func (u *unit) hide(e ast.Expr, h hidden) {
	h.line = e.Line()
	u.hidden = append(u.hidden, h)
	e.SetLine(-len(u.hidden))
}

// hideConstants leaves enough of them plain that a stand-in is never an operand, but loaded by an instruction.
func (u *unit) hideConstants() {
	plain, enough := map[lua.LValue]bool{}, constantFlag+min(u.branches, mostDropped)
	for i, c := range u.uses {
		if len(plain) < enough {
			plain[c.value] = true
		} else if c.node != nil && !plain[c.value] {
			u.hide(c.node, hidden{use: i})
			putStandIn(c.node)
		}
	}
	u.numbers, u.chains = nil, nil
}

// putStandIn keeps the kind of a node, on which the code around it depends.
func putStandIn(e ast.Expr) {
	switch e := e.(type) {
	case *ast.NumberExpr:
		e.Value = standInNumber
	case *ast.StringExpr:
		e.Value = standInText
	case *ast.IdentExpr:
		e.Value = standInText
	case *ast.UnaryMinusOpExpr:
		e.Expr = &ast.NumberExpr{Value: "-" + standInNumber}
	case *ast.ArithmeticOpExpr:
		e.Lhs, e.Operator, e.Rhs = &ast.NumberExpr{Value: standInNumber}, "+", number(e, 0)
	}
}

func isStandIn(v lua.LValue) bool {
	x, _ := strconv.ParseFloat(standInNumber, 64)
	return v == lua.LNumber(x) || v == lua.LString(standInText)
}

// restore takes the disguise off a compiled function and those inside it.
func (u *unit) restore(proto *lua.FunctionProto) {
	if slices.ContainsFunc(u.hidden, func(h hidden) bool { return h.opcode == 0 }) {
		u.restoreConstants(proto)
	}
	for pc, line := range proto.DbgSourcePositions {
		if line >= 0 {
			continue
		}
		h, code := u.hidden[-line-1], proto.Code[pc]
		proto.DbgSourcePositions[pc] = h.line
		if h.opcode != 0 && (opcode(code) == lua.OP_GETTABLE || opcode(code) == lua.OP_GETTABLEKS) {
			proto.Code[pc] = code&(1<<opcodeShift-1) | uint32(h.opcode)<<opcodeShift
		}
	}
	for i := range proto.DbgCalls {
		proto.DbgCalls[i].Name = u.calls[i]
	}
	numberBatches(proto.Code)
	checkLimits(proto)
	for i, inner := range proto.FunctionPrototypes {
		u.inner[i].restore(inner)
	}
}

// restoreConstants numbers the constants from the first stand-in on, in the order of their first use.
func (u *unit) restoreConstants(proto *lua.FunctionProto) {
	first := slices.IndexFunc(proto.Constants, isStandIn)
	if first < 0 { // all were in conditions that need no code
		return
	} else if first < constantFlag {
		panic(refusal{proto.LineDefined, "a function has too many constant conditions"})
	}
	loads := map[int]int{}            // the instruction of each disguised use
	waiting := map[lua.LValue][]int{} // the instructions that load each other constant
	for pc, code := range proto.Code {
		op := opcode(code)
		if op != lua.OP_LOADK && op != lua.OP_GETGLOBAL && op != lua.OP_SETGLOBAL || operandBx(code) < first {
			continue
		}
		if value, line := proto.Constants[operandBx(code)], proto.DbgSourcePositions[pc]; isStandIn(value) && line < 0 {
			loads[u.hidden[-line-1].use] = pc
		} else {
			waiting[value] = append(waiting[value], pc)
		}
	}
	constants, numbers := slices.Clone(proto.Constants[:first]), map[lua.LValue]int{}
	for n, value := range constants {
		numbers[value] = n
	}
	for i, c := range u.uses {
		users := waiting[c.value]
		delete(waiting, c.value)
		if pc, loaded := loads[i]; loaded {
			users = append(users, pc)
		}
		for _, pc := range users {
			n, known := numbers[c.value]
			if !known {
				n, constants = len(constants), append(constants, c.value)
				numbers[c.value] = n
			}
			proto.Code[pc] = proto.Code[pc]&^maxBx | uint32(n&maxBx)
		}
	}
	if len(constants) > maxBx+1 {
		panic(refusal{max(1, proto.LineDefined), tooManyConstants})
	}
	setConstants(proto, constants)
}
