package check

import (
	"fmt"
	"io"
	"strings"
)

// status is ordered so that the one which the user most needs to see is the greatest.
type status int

const (
	skipped status = iota
	measured
	passed
	unsure
	failed
)

func (s status) String() string { return [...]string{"skipped", "", "ok", "unsure", "FAILED"}[s] }

type finding struct {
	name   string
	status status
	detail string
}

func found(s status, format string, args ...any) finding {
	return finding{status: s, detail: fmt.Sprintf(format, args...)}
}

// Report is the outcome of each test of a model.
type Report struct{ findings []finding }

func (r Report) having(s status) (names []string) {
	for _, f := range r.findings {
		if f.status == s {
			names = append(names, f.name)
		}
	}
	return names
}

// Passed reports whether no test found a fault.
func (r Report) Passed() bool { return len(r.having(failed)) == 0 }

// Write prints a line for each test, and a verdict.
func (r Report) Write(w io.Writer) {
	const layout = "%-8v %-24s %s\n"
	indent := strings.Repeat(" ", len(fmt.Sprintf(layout, "", "", ""))-1)
	var text strings.Builder
	for _, f := range r.findings {
		fmt.Fprintf(&text, layout, f.status, f.name, strings.ReplaceAll(f.detail, "\n", "\n"+indent))
	}
	switch doubts := r.having(unsure); {
	case !r.Passed():
		fmt.Fprintf(&text, "\nThe model failed: %s.\n", strings.Join(r.having(failed), ", "))
	case len(doubts) > 0:
		fmt.Fprintf(&text, "\nNo fault was found, but these could not be confirmed: %s.\n", strings.Join(doubts, ", "))
	default:
		text.WriteString("\nThe model passed.\n")
	}
	_, _ = io.WriteString(w, text.String())
}
