package vm

import (
	"slices"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// maxNesting keeps the recursion over a tree within Go's stack. Each term of a sum is a level.
const maxNesting = 250_000

// variable is one declaration of a local.
type variable struct {
	name               string
	depth              int // of the function that declares it
	captured, assigned bool
}

// walker rewrites a syntax tree from the leaves up, keeping track of which declaration each name refers to. It passes
// over the tree first only to learn how each variable is used, then to rewrite, and last to disguise.
type walker struct {
	spareConstants bool  // on the keys of long lists
	unit           *unit // of the function being disguised
	nesting        int   // of expressions and statements

	rewriting bool
	variables []*variable // in order of declaration
	declared  int         // how many of them this pass has reached
	visible   map[string][]*variable
	scope     []*variable
	depth     int
}

func (w *walker) declare(names ...string) []*variable {
	first := w.declared
	for _, name := range names {
		if !w.rewriting {
			w.variables = append(w.variables, &variable{name: name, depth: w.depth})
		}
		v := w.variables[w.declared]
		w.declared++
		w.scope = append(w.scope, v)
		w.visible[name] = append(w.visible[name], v)
	}
	return w.variables[first:w.declared]
}

func (w *walker) leave(mark int) {
	for _, v := range w.scope[mark:] {
		w.visible[v.name] = w.visible[v.name][:len(w.visible[v.name])-1]
	}
	w.scope = w.scope[:mark]
}

// lookup finds the local that an expression names, if it names one.
func (w *walker) lookup(e ast.Expr) *variable {
	if name, ok := e.(*ast.IdentExpr); ok {
		if shadows := w.visible[name.Value]; len(shadows) > 0 {
			return shadows[len(shadows)-1]
		}
	}
	return nil
}

// block walks statements in a new scope that begins with the given names.
func (w *walker) block(at ast.PositionHolder, body []ast.Stmt, names ...string) []ast.Stmt {
	defer w.leave(len(w.scope))
	return append(w.box(at, w.declare(names...)), w.statements(body)...)
}

func (w *walker) statements(body []ast.Stmt) []ast.Stmt {
	var out []ast.Stmt
	for i, s := range body {
		rewritten := w.statement(s)
		if w.rewriting {
			rewritten = append(rewritten, repairLanding(s, i == len(body)-1)...)
		}
		out = append(out, rewritten...)
	}
	return out
}

func (w *walker) descend(into ast.PositionHolder) {
	if w.nesting++; w.nesting > maxNesting {
		panic(refusal{into.Line(), "the code is nested too deeply"})
	}
}

func (w *walker) statement(s ast.Stmt) []ast.Stmt {
	w.descend(s)
	defer func() { w.nesting-- }()
	switch s.(type) {
	case *ast.IfStmt, *ast.WhileStmt, *ast.RepeatStmt, *ast.NumberForStmt, *ast.GenericForStmt, *ast.LabelStmt:
		w.unit.noteBranches(s, 3)
	}
	switch s := s.(type) {
	case *ast.LocalAssignStmt:
		var declared []*variable
		if isLocalFunction(s) {
			declared = w.declare(s.Names...)
			w.expressions(s.Exprs)
		} else {
			w.expressions(s.Exprs)
			declared = w.declare(s.Names...)
		}
		if w.rewriting {
			return w.repairLocal(s, declared)
		}
	case *ast.AssignStmt:
		for _, target := range s.Lhs {
			w.noteAssignment(target)
		}
		w.expressions(s.Lhs)
		w.expressions(s.Rhs)
		if w.rewriting {
			return repairAssignment(s)
		}
	case *ast.FuncDefStmt:
		if s.Name.Func == nil {
			s.Name.Receiver = w.expression(s.Name.Receiver)
			w.unit.noteConstant(lua.LString(s.Name.Method))
			w.function(s.Func, "self")
		} else {
			w.noteAssignment(s.Name.Func)
			s.Name.Func = w.expression(s.Name.Func)
			w.function(s.Func)
		}
	case *ast.FuncCallStmt:
		s.Expr = w.expression(s.Expr)
	case *ast.ReturnStmt:
		w.expressions(s.Exprs)
	case *ast.DoBlockStmt:
		s.Stmts = w.block(s, s.Stmts)
	case *ast.WhileStmt:
		s.Condition = w.expression(s.Condition)
		s.Stmts = w.block(s, s.Stmts)
	case *ast.RepeatStmt:
		defer w.leave(len(w.scope)) // the condition sees the body's locals
		s.Stmts = w.statements(s.Stmts)
		s.Condition = w.expression(s.Condition)
	case *ast.IfStmt:
		s.Condition = w.expression(s.Condition)
		s.Then = w.block(s, s.Then)
		s.Else = w.block(s, s.Else)
	case *ast.NumberForStmt:
		s.Init, s.Limit, s.Step = w.expression(s.Init), w.expression(s.Limit), w.expression(s.Step)
		if s.Step == nil {
			w.unit.noteConstant(lua.LNumber(1))
		}
		s.Stmts = w.block(s, s.Stmts, s.Name)
	case *ast.GenericForStmt:
		w.expressions(s.Exprs)
		s.Stmts = w.block(s, s.Stmts, s.Names...)
		if w.rewriting {
			return repairGenericFor(s)
		}
	case *ast.BreakStmt:
		if w.rewriting {
			return repairBreak(s)
		}
	}
	return []ast.Stmt{s}
}

func (w *walker) noteAssignment(target ast.Expr) {
	if v := w.lookup(target); v != nil {
		v.assigned = true
	}
}

func (w *walker) function(f *ast.FunctionExpr, implicit ...string) {
	names := slices.Concat(implicit, f.ParList.Names)
	if f.ParList.HasVargs {
		names = append(names, "arg")
	}
	if w.unit != nil {
		w.unit = newUnit(w.unit)
	}
	w.depth++
	f.Stmts = w.block(f, repairEnd(f.Stmts), names...)
	w.depth--
	if w.unit != nil {
		w.unit.hideConstants()
		w.unit = w.unit.parent
	}
}

func (w *walker) expressions(list []ast.Expr) {
	for i, e := range list {
		list[i] = w.expression(e)
	}
}

func (w *walker) expression(e ast.Expr) ast.Expr {
	if e == nil {
		return nil
	}
	w.descend(e)
	switch e := e.(type) {
	case *ast.IdentExpr:
		if v := w.lookup(e); v != nil && v.depth < w.depth {
			v.captured = true
		}
	case *ast.AttrGetExpr:
		e.Object, e.Key = w.expression(e.Object), w.expression(e.Key)
	case *ast.TableExpr:
		for _, field := range e.Fields {
			field.Key, field.Value = w.expression(field.Key), w.expression(field.Value)
		}
	case *ast.FuncCallExpr:
		e.Func, e.Receiver = w.expression(e.Func), w.expression(e.Receiver)
		if e.Func == nil {
			w.unit.noteConstant(lua.LString(e.Method))
		}
		w.expressions(e.Args)
	case *ast.LogicalOpExpr:
		e.Lhs, e.Rhs = w.expression(e.Lhs), w.expression(e.Rhs)
	case *ast.RelationalOpExpr:
		e.Lhs, e.Rhs = w.expression(e.Lhs), w.expression(e.Rhs)
	case *ast.StringConcatOpExpr:
		e.Lhs, e.Rhs = w.expression(e.Lhs), w.expression(e.Rhs)
	case *ast.ArithmeticOpExpr:
		e.Lhs, e.Rhs = w.expression(e.Lhs), w.expression(e.Rhs)
	case *ast.UnaryMinusOpExpr:
		e.Expr = w.expression(e.Expr)
	case *ast.UnaryNotOpExpr:
		e.Expr = w.expression(e.Expr)
	case *ast.UnaryLenOpExpr:
		e.Expr = w.expression(e.Expr)
	case *ast.FunctionExpr:
		w.function(e)
	}
	w.nesting--
	if w.rewriting {
		return w.repairExpression(e)
	} else if w.unit != nil {
		return w.unit.note(e, w.lookup(e) != nil)
	}
	return e
}
