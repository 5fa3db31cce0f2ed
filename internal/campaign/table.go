package campaign

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// kind groups columns, in the table's order.
type kind int

const (
	ofCase kind = iota
	ofParameter
	ofSeed
	ofState
	ofQuality
	ofCost
	ofQuantity
	ofRecord
	ofError
)

// style is what a column is for.
type style struct {
	kind   kind
	brief  bool   // it is shown on the terminal and the page, and not only in the CSV
	axis   string // its label in plots; without one it is not plotted
	digits int    // shown; 0 is all
}

// column holds a float64, a string, a bool, a list or a table for each case, or nil where the case has no value.
type column struct {
	style
	name     string
	values   []any
	sd, mcse *column // of a quantity's mean
}

// table has a row for each outcome.
type table struct {
	outcomes []outcome
	columns  []*column
	byName   map[string]*column
}

func newTable(names []string, outcomes []outcome) *table {
	t := &table{outcomes: outcomes, byName: map[string]*column{}}
	for row, o := range outcomes {
		t.set(row, "case", float64(o.number), style{kind: ofCase, brief: true})
		for _, name := range names {
			var value any
			if text, given := o.Parameters[name]; given {
				value = runfolder.DecodeValue(text)
			} else if o.summary != nil {
				value = o.summary.Parameters[name] // the experiment's default
			}
			t.set(row, name, value, style{kind: ofParameter})
		}
		t.set(row, "seed", float64(o.Seed), style{kind: ofSeed})
		t.set(row, "status", string(o.state), style{kind: ofState, brief: true})
		switch o.state {
		case finished:
			t.addResults(row, o.summary)
		case failed:
			t.set(row, "error", o.summary.Error, style{kind: ofError})
		}
	}
	slices.SortStableFunc(t.columns, func(a, b *column) int { return int(a.kind - b.kind) })
	t.separateNames()
	for _, c := range t.columns {
		if c.kind == ofParameter || c.kind == ofSeed {
			c.brief = len(c.levels()) > 1
		}
	}
	return t
}

func (t *table) set(row int, name string, value any, s style) *column {
	key := fmt.Sprint(s.kind, " ", name)
	c := t.byName[key]
	if c == nil {
		c = &column{style: s, name: name, values: make([]any, len(t.outcomes))}
		t.byName[key], t.columns = c, append(t.columns, c)
	}
	if number, ok := value.(verdict.Number); ok {
		value = float64(number)
	} else if count, ok := value.(int); ok {
		value = float64(count)
	}
	c.values[row] = value
	return c
}

// separateNames renames a user's column that has the name of another.
func (t *table) separateNames() {
	suffixes := map[kind]string{ofParameter: "_parameter", ofQuantity: "_quantity", ofRecord: "_recorded"}
	taken := map[string]bool{}
	isOwn := func(c *column) bool { return suffixes[c.kind] == "" }
	for _, c := range t.columns {
		taken[c.name] = taken[c.name] || isOwn(c)
	}
	for _, c := range t.columns {
		for !isOwn(c) && taken[c.name] {
			c.name += suffixes[c.kind]
		}
		taken[c.name] = true
	}
}

// within is the start of the column names of a script's second and later results of a kind, such as "run-2.".
func within(result string) string {
	if strings.Contains(result, "-") {
		return result + "."
	}
	return ""
}

func (t *table) addResults(row int, s *record.Summary) {
	adder := func(result string) func(string, any, style) *column {
		return func(name string, value any, look style) *column {
			if look.axis != "" && within(result) != "" {
				look.axis = result + ": " + look.axis
			}
			return t.set(row, within(result)+name, value, look)
		}
	}
	total := 0.0
	for _, m := range s.Modes {
		adder(m.Name)("mode_misfit", m.Misfit, style{kind: ofQuality, brief: len(s.Runs)+len(s.Subspaces) == 0, digits: 6})
		total += m.Seconds
	}
	for _, sub := range s.Subspaces {
		add := adder(sub.Name)
		add("rank", sub.Rank, style{kind: ofQuality, brief: true, axis: "rank of the subspace"})
		add("subspace_converged", sub.Converged, style{kind: ofQuality, brief: len(s.Runs) == 0})
		add("subspace_evaluations", sub.Cost.Evaluations, style{kind: ofCost})
		add("subspace_products", sub.Cost.Products, style{kind: ofCost, axis: "Hessian products for the subspace"})
		add("subspace_seconds", sub.Seconds, style{kind: ofCost})
		total += sub.Seconds
	}
	for _, r := range s.Runs {
		addRun(adder(r.Name), r)
		total += r.WarmupSeconds + r.Seconds
	}
	for _, e := range s.Estimates {
		add := adder(e.Name)
		for i, q := range slices.Concat(e.Quantities, e.Predictions, e.Unknowns, e.Hyper) {
			shown := i < max(len(e.Quantities), 3)
			meanStyle := style{kind: ofQuantity, brief: shown, axis: "posterior mean of " + q.Name, digits: 4}
			mean := add(q.Name+"_mean", q.Mean, meanStyle)
			sdStyle := style{kind: ofQuantity, brief: shown, axis: "posterior sd of " + q.Name, digits: 3}
			mean.sd = add(q.Name+"_sd", q.SD, sdStyle)
			mean.mcse = add(q.Name+"_mcse", q.MCSE, style{kind: ofQuantity, brief: shown, digits: 2})
		}
		total += e.Seconds
	}
	for _, solve := range s.Solves {
		addSolve(adder(solve.Name), solve)
		total += solve.Seconds
	}
	if len(s.Modes)+len(s.Solves) > 0 {
		t.set(row, "seconds", total, style{kind: ofCost, brief: true, axis: "seconds for all stages", digits: 2})
	}
	for _, v := range s.Values {
		var value any = v.Text
		if v.Number != nil {
			value = *v.Number
		}
		t.set(row, v.Name, value, style{kind: ofRecord, brief: true, axis: v.Name, digits: 5})
	}
	t.set(row, "warnings", len(warningsOf(s)), style{kind: ofState, brief: true})
}

func addSolve(add func(name string, value any, look style) *column, s verdict.Solve) {
	add("trusted", s.Trusted, style{kind: ofQuality, brief: true})
	add("mode_count", len(s.Modes), style{kind: ofQuality})
	add("calls", s.Calls, style{kind: ofCost, brief: true, axis: "calls of the model"})
	if e := s.Evidence; e != nil {
		log := add("log_evidence", e.Log, style{kind: ofQuantity, brief: true, axis: "log evidence", digits: 6})
		log.mcse = add("log_evidence_error", e.Error, style{kind: ofQuantity, brief: true, digits: 2})
	}
}

func addRun(add func(name string, value any, look style) *column, r verdict.Run) {
	add("converged", r.Converged, style{kind: ofQuality, brief: true})
	add("rhat_max", r.RHat, style{kind: ofQuality, brief: true, digits: 4})
	add("ess_min", r.ESS, style{kind: ofQuality, brief: true, digits: 3})
	add("approximation", approximationVerdict(r), style{kind: ofQuality, brief: true})
	if a := r.Approximation; a != nil {
		add("weight_efficiency", a.Efficiency, style{kind: ofQuality})
		add("divergence", a.Divergence, style{kind: ofQuality, axis: "divergence from the true posterior"})
	}
	add("draws_per_chain", r.Draws, style{kind: ofCost})
	add("warmup_evaluations", r.WarmupCost.Evaluations, style{kind: ofCost})
	add("evaluations", r.Cost.Evaluations, style{kind: ofCost, brief: true})
	if r.Cost.Evaluations > 0 {
		efficiency := float64(r.ESS) / float64(r.Cost.Evaluations)
		add("ess_per_evaluation", efficiency, style{kind: ofCost, axis: "least ESS per evaluation"})
		add("ess_per_cpu_second", float64(r.ESS)/r.CPUSeconds, style{kind: ofCost, axis: "least ESS per CPU second"})
	}
}

func approximationVerdict(r verdict.Run) string {
	if r.MayMissRegions() {
		return "maybe off"
	}
	return string(r.Closeness())
}

func warningsOf(s *record.Summary) []verdict.Finding {
	return slices.DeleteFunc(slices.Clone(s.Findings), func(f verdict.Finding) bool { return f.Level != verdict.Warning })
}

// text is a cell in full.
func (c *column) text(row int) string {
	switch v := c.values[row].(type) {
	case nil:
		return ""
	case string:
		return v
	case float64:
		if v == math.Trunc(v) && math.Abs(v) < 1e16 {
			return strconv.FormatFloat(v, 'f', -1, 64)
		}
		return strconv.FormatFloat(v, 'g', -1, 64)
	default:
		text, _ := runfolder.EncodeValue(v) // it came from JSON
		return text
	}
}

// shown is a cell for reading.
func (c *column) shown(row int) string {
	v, isNumber := c.values[row].(float64)
	digits := c.digits
	if c.sd != nil {
		sd, _ := c.sd.values[row].(float64)
		digits = max(digits, words.Digits(v, sd))
	}
	switch {
	case c.values[row] == nil:
		return "-"
	case isNumber && digits > 0 && math.Abs(v) >= math.Pow10(digits-1) && math.Abs(v) < 1e9:
		return strconv.FormatFloat(v, 'f', 0, 64)
	case isNumber && digits > 0:
		return strconv.FormatFloat(v, 'g', digits, 64)
	}
	text := words.OneLine(c.text(row))
	if _, isList := c.values[row].([]any); isList {
		return text[1 : len(text)-1] // as --set takes it
	}
	return text
}

// level tells values apart where their texts may not, as for 1 and "1".
func (c *column) level(row int) string { return fmt.Sprintf("%T %s", c.values[row], c.text(row)) }

// levels gives the first row of each distinct value.
func (c *column) levels() (rows []int) {
	seen := map[string]bool{}
	for row := range c.values {
		if level := c.level(row); !seen[level] {
			seen[level], rows = true, append(rows, row)
		}
	}
	return rows
}

// numbers is the column with NaN where it has no value, or nil if it holds anything but numbers.
func (c *column) numbers() []float64 {
	numbers := make([]float64, len(c.values))
	for row, value := range c.values {
		if number, ok := value.(float64); ok {
			numbers[row] = number
		} else if numbers[row] = math.NaN(); value != nil {
			return nil
		}
	}
	return numbers
}

// brief is the header and rows for reading: what each case is, and its columns of a range of kinds.
func (t *table) brief(first, last kind) (header []string, rows [][]string) {
	rows = make([][]string, len(t.outcomes))
	for _, c := range t.columns {
		if c.brief && (c.kind <= ofSeed || first <= c.kind && c.kind <= last) {
			header = append(header, words.OneLine(c.name))
			for row := range rows {
				rows[row] = append(rows[row], c.shown(row))
			}
		}
	}
	return header, rows
}

func (t *table) writeCSV(path string) error {
	columns := make([]formats.Column, len(t.columns))
	for i, c := range t.columns {
		if columns[i] = (formats.Column{Name: c.name, Numbers: c.numbers()}); columns[i].Numbers == nil {
			for row := range c.values {
				columns[i].Text = append(columns[i].Text, c.text(row))
			}
		}
	}
	return formats.WriteCSV(path, columns)
}
