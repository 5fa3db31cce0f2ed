package vm

import (
	"slices"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// The compiler merges neighbouring loads of nil even when a jump lands between them, so nil is read from a local.
// Names in parentheses cannot clash with a script's.
const nilName = "(nil)"

// rewrite replaces each form that gopher-lua miscompiles with an equivalent that it compiles correctly.
func rewrite(chunk []ast.Stmt, spareConstants bool) []ast.Stmt {
	w := walker{visible: map[string][]*variable{}, spareConstants: spareConstants}
	chunk = repairEnd(chunk)
	w.block(nil, chunk)
	w.rewriting, w.declared = true, 0
	return append([]ast.Stmt{&ast.LocalAssignStmt{Names: []string{nilName}}}, w.block(nil, chunk)...)
}

// repairEnd makes a block of a function's body that ends with a label, on which the compiler would crash.
func repairEnd(body []ast.Stmt) []ast.Stmt {
	if len(body) > 0 {
		if label, ok := body[len(body)-1].(*ast.LabelStmt); ok {
			return []ast.Stmt{placed(&ast.DoBlockStmt{Stmts: body}, label)}
		}
	}
	return body
}

// boxed tells whether a local is kept in a table of one entry. Any error, even a caught one, and any goto gives each
// closure its own copy of the locals it captured. That is harmless only for those that never change.
func (v *variable) boxed() bool { return v != nil && v.captured && v.assigned }

func (w *walker) box(at ast.PositionHolder, declared []*variable) []ast.Stmt {
	var out []ast.Stmt
	for i, v := range declared {
		shadowed := slices.ContainsFunc(declared[i+1:], func(later *variable) bool { return later.name == v.name })
		if w.rewriting && v.boxed() && !shadowed {
			box := placed(&ast.TableExpr{Fields: []*ast.Field{{Value: name(at, v.name)}}}, at)
			out = append(out, assign(at, name(at, v.name), box))
		}
	}
	return out
}

// isLocalFunction tells "local function f" from "local f = function": the parser gives only the first a last line.
func isLocalFunction(s *ast.LocalAssignStmt) bool { return s.LastLine() != 0 }

func (w *walker) repairLocal(s *ast.LocalAssignStmt, declared []*variable) []ast.Stmt {
	if isLocalFunction(s) {
		if !declared[0].boxed() {
			return []ast.Stmt{s}
		}
		return []ast.Stmt{
			local(s, s.Names, []ast.Expr{placed(&ast.TableExpr{}, s)}),
			assign(s, index(name(s, s.Names[0]), number(s, 1)), s.Exprs[0]),
		}
	}
	s = local(s, s.Names, s.Exprs)
	if _, ok := s.Exprs[0].(*ast.FunctionExpr); ok && len(s.Exprs) == 1 {
		s.Exprs = append(s.Exprs, name(s, nilName)) // or the function would see itself under its new name
	}
	return append([]ast.Stmt{s}, w.box(s, declared)...)
}

// repairAssignment evaluates everything into temporaries before it stores anything. The compiler writes straight into
// a local while later values still need it ("a, b = b, a"), and "and", "or" and calls misuse a local as their target.
func repairAssignment(s *ast.AssignStmt) []ast.Stmt {
	if len(s.Lhs) == 1 && len(s.Rhs) == 1 {
		_, toTable := s.Lhs[0].(*ast.AttrGetExpr)
		_, arithmetic := s.Rhs[0].(*ast.ArithmeticOpExpr)
		if toTable || arithmetic {
			return []ast.Stmt{s}
		}
	}
	var body, stores []ast.Stmt
	values := make([]string, len(s.Lhs))
	for i, target := range s.Lhs {
		n := strconv.Itoa(i)
		if field, ok := target.(*ast.AttrGetExpr); ok {
			table, key := "(table"+n+")", "(key"+n+")"
			body = append(body, local(s, []string{table, key}, []ast.Expr{field.Object, field.Key}))
			target = index(name(field, table), name(field, key))
		}
		values[i] = "(value" + n + ")"
		stores = append(stores, assign(s, target, name(s, values[i])))
	}
	slices.Reverse(stores) // C Lua's order
	body = append(body, local(s, values, s.Rhs))
	return []ast.Stmt{placed(&ast.DoBlockStmt{Stmts: append(body, stores...)}, s)}
}

// repairGenericFor gives a loop exactly three values; "for k in next, t" would start from a stale register.
func repairGenericFor(s *ast.GenericForStmt) []ast.Stmt {
	if len(s.Exprs) == 1 && spreads(s.Exprs[0]) {
		return []ast.Stmt{s}
	}
	values := local(s, []string{"(next)", "(state)", "(start)"}, s.Exprs)
	s.Exprs = []ast.Expr{name(s, "(next)"), name(s, "(state)"), name(s, "(start)")}
	return []ast.Stmt{placed(&ast.DoBlockStmt{Stmts: []ast.Stmt{values, s}}, s)}
}

// repairLanding begins each loop with an idle step, and gives one to follow a label. A jump back onto another jump,
// as constant conditions produce, would go to the start of the function.
func repairLanding(s ast.Stmt, last bool) []ast.Stmt {
	step := local(s, []string{"(idle)"}, []ast.Expr{number(s, 0)})
	idle := []ast.Stmt{placed(&ast.DoBlockStmt{Stmts: []ast.Stmt{step}}, s)}
	switch s := s.(type) {
	case *ast.GenericForStmt:
		s.Stmts = append(idle, s.Stmts...)
	case *ast.RepeatStmt:
		s.Stmts = append(idle, s.Stmts...)
	case *ast.WhileStmt:
		always := placed(&ast.UnaryNotOpExpr{Expr: name(s, nilName)}, s)
		s.Condition = placed(&ast.LogicalOpExpr{Operator: "and", Lhs: always, Rhs: s.Condition}, s)
	case *ast.LabelStmt:
		if !last {
			return idle
		}
	}
	return nil
}

// repairBreak puts an idle goto first. That detaches closures from the locals of inner blocks, which break forgets.
func repairBreak(s *ast.BreakStmt) []ast.Stmt {
	idle := []ast.Stmt{placed(&ast.GotoStmt{Label: "(break)"}, s), placed(&ast.LabelStmt{Name: "(break)"}, s)}
	return []ast.Stmt{placed(&ast.DoBlockStmt{Stmts: idle}, s), s}
}

func (w *walker) repairExpression(e ast.Expr) ast.Expr {
	switch e := e.(type) {
	case *ast.NilExpr:
		return name(e, nilName)
	case *ast.IdentExpr:
		if w.lookup(e).boxed() {
			return index(e, number(e, 1))
		}
	case *ast.NumberExpr: // 0010 would be octal, and 1e999 and 2e NaN
		v, ok := parseNumber(e.Value)
		if !ok {
			panic(refusal{e.Line(), "malformed number near '" + strings.TrimSpace(e.Value) + "'"})
		}
		e.Value = strconv.FormatFloat(v, 'e', -1, 64)
	case *ast.TableExpr:
		return w.repairTable(e)
	}
	return e
}

// repairTable gives list entries explicit keys where the compiler, which stores them in batches, would lose some: when
// a key or a call follows a full batch, or past 511 batches. The keys are constants too, and where they would be too
// many, numberBatches mends the second fault instead.
func (w *walker) repairTable(e *ast.TableExpr) ast.Expr {
	var tail ast.Expr
	entries, sound := 0, true
	for i, field := range e.Fields {
		batchFull := entries > 0 && entries%lua.FieldsPerFlush == 0
		switch {
		case field.Key != nil:
			truncate(field.Value)
			sound = sound && !batchFull
		case i == len(e.Fields)-1 && spreads(field.Value):
			tail = field.Value
			sound = sound && !batchFull
		default:
			entries++
		}
	}
	if sound && entries <= 511*lua.FieldsPerFlush {
		return e
	} else if sound && (w.spareConstants || entries > maxBx) {
		// As an operand of anything else, its last batch number would be taken for a move, and dropped.
		return placed(&ast.LogicalOpExpr{Operator: "and", Lhs: placed(&ast.TrueExpr{}, e), Rhs: e}, e)
	}
	if tail != nil {
		e.Fields = e.Fields[:len(e.Fields)-1]
	}
	entries = 0
	for _, field := range e.Fields {
		if field.Key == nil {
			entries++
			field.Key = number(e, entries)
			truncate(field.Value)
		}
	}
	if tail == nil {
		return e
	}
	// (function(t, ...) for i = 1, arg.n do t[entries + i] = arg[i] end return t end)(e, tail)
	at := placed(&ast.ArithmeticOpExpr{Operator: "+", Lhs: number(e, entries), Rhs: name(e, "i")}, e)
	loop := placed(&ast.NumberForStmt{
		Name: "i", Init: number(e, 1), Limit: index(name(e, "arg"), placed(&ast.StringExpr{Value: "n"}, e)),
		Stmts: []ast.Stmt{assign(e, index(name(e, "t"), at), index(name(e, "arg"), name(e, "i")))},
	}, e)
	extend := placed(&ast.FunctionExpr{
		ParList: &ast.ParList{Names: []string{"t"}, HasVargs: true},
		Stmts:   []ast.Stmt{loop, placed(&ast.ReturnStmt{Exprs: []ast.Expr{name(e, "t")}}, e)},
	}, e)
	return placed(&ast.FuncCallExpr{Func: extend, Args: []ast.Expr{e, tail}, AdjustRet: true}, e)
}

// spreads tells whether an expression at the end of a list can give several values.
func spreads(e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		return !e.AdjustRet
	case *ast.Comma3Expr:
		return !e.AdjustRet
	}
	return false
}

// truncate limits an expression to one value, as parentheses do.
func truncate(e ast.Expr) {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = true
	case *ast.Comma3Expr:
		e.AdjustRet = true
	}
}

func placed[Node ast.PositionHolder](node Node, at ast.PositionHolder) Node {
	node.SetLine(at.Line())
	node.SetLastLine(at.LastLine())
	return node
}

func name(at ast.PositionHolder, text string) ast.Expr {
	return placed(&ast.IdentExpr{Value: text}, at)
}

func number(at ast.PositionHolder, n int) ast.Expr {
	return placed(&ast.NumberExpr{Value: strconv.Itoa(n)}, at)
}

func index(table, key ast.Expr) ast.Expr {
	return placed(&ast.AttrGetExpr{Object: table, Key: key}, table)
}

func assign(at ast.PositionHolder, target, value ast.Expr) ast.Stmt {
	return placed(&ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{value}}, at)
}

// local declares names, with an explicit nil for each that has no value.
func local(at ast.PositionHolder, names []string, values []ast.Expr) *ast.LocalAssignStmt {
	for len(values) < len(names) && (len(values) == 0 || !spreads(values[len(values)-1])) {
		values = append(values, name(at, nilName))
	}
	return placed(&ast.LocalAssignStmt{Names: names, Exprs: values}, at)
}
