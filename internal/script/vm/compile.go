package vm

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// refusal is why code that parses cannot be compiled. The passes over a syntax tree panic with one.
type refusal struct {
	line   int
	reason string
}

func (r refusal) Error() string { return r.reason }

func compile(L *lua.LState, source, name string) (*lua.LFunction, error) {
	proto, err := translate(source, name, false)
	if r, ok := errors.AsType[refusal](err); ok && r.reason == tooManyConstants {
		proto, err = translate(source, name, true)
	}
	if r, ok := errors.AsType[refusal](err); ok {
		return nil, scriptError{message: fmt.Sprintf("%s:%d: %s", name, r.line, r.reason)}
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	chunk := L.NewFunctionFromProto(proto)
	chunk.Env = L.G.Global
	return chunk, nil
}

// translate turns source into bytecode. Stored stages are found by a digest of that, so code that a release has
// compiled rightly must always compile to the same.
func translate(source, name string, spareConstants bool) (_ *lua.FunctionProto, err error) {
	tree, err := parse.Parse(strings.NewReader(source), name)
	if syntax, ok := errors.AsType[*parse.Error](err); ok {
		return nil, explainSyntax(source, syntax)
	} else if err != nil {
		return nil, err
	}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case refusal:
			err = cause
		default:
			err = fmt.Errorf("internal error of the compiler: %v", cause)
		}
	}()
	return compileTree(rewrite(tree, spareConstants), name), nil
}

func compileTree(tree []ast.Stmt, name string) *lua.FunctionProto {
	top := disguise(tree)
	proto, err := lua.Compile(tree, name)
	if failure, ok := errors.AsType[*lua.CompileError](err); ok {
		panic(refusal{max(1, failure.Line), strings.Replace(failure.Message, "too long to jump.", tooLong, 1)})
	}
	top.restore(proto)
	return proto
}

func explainSyntax(source string, syntax *parse.Error) refusal {
	line := syntax.Pos.Line
	if line == parse.EOF {
		last := 1 + strings.Count(strings.TrimRight(source, "\r\n"), "\n")
		return refusal{last, syntax.Message + " at the end of the script"}
	}
	if foreign := characterAt(source, syntax.Pos); foreign >= utf8.RuneSelf && syntax.Message == "Invalid token" {
		const reason = "the character %q (%[1]U) may stand only in a string or a comment; retype it"
		return refusal{line, fmt.Sprintf(reason, foreign)}
	}
	return refusal{line, syntax.Message + " near '" + syntax.Token + "'"}
}

// characterAt gives 0 outside the source.
func characterAt(source string, at ast.Position) rune {
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(source), "\n")
	if at.Line < 1 || at.Line > len(lines) || at.Column < 1 || at.Column > len(lines[at.Line-1]) {
		return 0
	}
	character, _ := utf8.DecodeRuneInString(lines[at.Line-1][at.Column-1:])
	return character
}

const tooLong = "a block is too long; move part of it, such as a large table, into a function of its own"

// numberBatches fills in the word after a batch of a list whose number does not fit in its instruction.
func numberBatches(code []uint32) {
	var latest [1 << 8]int // by the list's register
	for pc := 0; pc < len(code); pc++ {
		if opcode(code[pc]) != lua.OP_SETLIST {
			continue
		}
		batch := &latest[operandA(code[pc])]
		if operandC(code[pc]) != 0 {
			*batch = operandC(code[pc])
		} else {
			*batch++
			pc++
			code[pc] = uint32(*batch)
		}
	}
}

// checkLimits refuses counts and jumps that the compiler lets wrap around.
func checkLimits(proto *lua.FunctionProto) {
	if len(proto.DbgUpvalues) > math.MaxUint8 {
		panic(refusal{proto.LineDefined, "a function uses over 255 locals of those around it"})
	}
	for pc, code := range proto.Code {
		target := pc + 1 + operandBx(code) - maxJump
		backwards := opcode(code) == lua.OP_FORLOOP
		if backwards && target > pc || opcode(code) == lua.OP_JMP && (target < 0 || target >= len(proto.Code)) {
			panic(refusal{proto.DbgSourcePositions[pc], tooLong})
		}
	}
}
