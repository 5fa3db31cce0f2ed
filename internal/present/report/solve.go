package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// solveVerdict is the headline of a script whose every estimate comes from a solve, and otherwise empty.
func (r *run) solveVerdict() string {
	if len(r.Solves) == 0 || len(r.Estimates) > len(r.Solves) || len(r.Runs) > len(r.Solves) {
		return ""
	}
	count := warnings(r.Findings)
	switch {
	case slices.ContainsFunc(r.Solves, func(s verdict.Solve) bool { return !s.Trusted }):
		return fmt.Sprintf("This answer is not trusted: read the %s first.", words.Plural(count, "warning"))
	case count > 0:
		return fmt.Sprintf("The answer passed its checks, but read the %s before you use it.", words.Plural(count, "warning"))
	case slices.ContainsFunc(r.Solves, func(s verdict.Solve) bool { return !s.Exact }):
		return "The answer is approximate, and passed its checks: it is ready to use within its stated error."
	}
	return "The answer is that of the true posterior, and passed its checks: it is ready to use."
}

// modes lists those of each solve that found several, and any evidence.
func (r *run) modes() Section {
	title := "Modes"
	sections := each(r.Solves, func(s verdict.Solve) Section {
		section := Section{Title: r.within(s.Stage), pictures: r.take(s.Name)}
		if len(s.Modes) > 1 {
			section.Text = fmt.Sprintf("Valleys part the posterior into %d modes. Their highest known points are in "+
				"`%s/modes.csv`.", len(s.Modes), s.Name)
			section.Tables = append(section.Tables, modeTable(s.Modes))
		}
		if e := s.Evidence; e != nil {
			title = "Modes and evidence"
			table := Table{Header: []string{"log evidence", "Monte Carlo error"}}
			table.Caption = "Of two models or priors for the same data, the data favours the one with the larger."
			table.Rows = [][]string{{decimals(e.Log, 3), digits(e.Error, 2)}}
			section.Tables = append(section.Tables, table)
		}
		return section
	})
	return Section{Title: title, Sections: sections}
}

func modeTable(modes []verdict.WeightedMode) Table {
	table := Table{Header: []string{"mode", "weight", "Monte Carlo error"}}
	if modes[0].X != nil {
		table.Header = append(table.Header, "highest known point")
	}
	for k, mode := range modes {
		row := []string{whole(k + 1), digits(verdict.Number(mode.Weight), 3), digits(mode.WeightError, 2)}
		if mode.X != nil {
			row = append(row, point(mode.X))
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

func point(x []float64) string {
	var parts []string
	for _, value := range x {
		parts = append(parts, digits(verdict.Number(value), 4))
	}
	return strings.Join(parts, ", ")
}
