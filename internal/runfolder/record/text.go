package record

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// Write prints the closing summary of the run in the given folder.
func (s *Summary) Write(w io.Writer, dir string) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	var err error
	line := func(format string, args ...any) {
		if err == nil {
			_, err = fmt.Fprintf(table, format+"\n", args...)
		}
	}
	line("\nSummary of %s: %s in %s", words.OneLine(s.Script), s.Status, words.Duration(s.Seconds))
	for _, m := range s.Modes {
		line("  %s\tmisfit %.8g after %d iterations%s", m.Name, float64(m.Misfit), m.Iterations, took(m.Stage))
	}
	for _, sub := range s.Subspaces {
		line("  %s\trank %d after %d iterations%s", sub.Name, sub.Rank, sub.Iterations, took(sub.Stage))
	}
	for _, r := range s.Runs {
		size := fmt.Sprintf("%d chains of %d draws, %d evaluations", r.Chains, r.Draws, r.Cost.Evaluations)
		line("  %s\t%s, %s: %s%s", r.Name, words.OneLine(r.Sampler), r.Target(), size, took(r.Stage))
		line("  \tR-hat %.3f, bulk ESS %.0f, tail ESS %.0f, acceptance %.2f", r.RHat, r.ESS, r.TailESS, r.Acceptance)
	}
	for _, e := range s.Estimates {
		if e.Estimator == verdict.Surrogate {
			line("  %s\tfrom a surrogate, whose error is counted in the Monte Carlo errors", e.Name)
		} else {
			line("  %s\t%s: Monte Carlo error at most %.2g sd%s", e.Name, e.Estimator, e.LargestError, saved(e.VarianceSaved))
		}
		for _, q := range slices.Concat(e.Unknowns, e.Hyper, e.Predictions, e.Quantities) {
			line("  \t%s%s", quantityText(q), saved(q.VarianceSaved))
		}
	}
	for _, solve := range s.Solves {
		line("  %s\t%s", solve.Name, solve.Outcome())
	}
	if len(s.Findings) > 0 {
		line("")
	}
	for _, f := range s.Findings {
		line("%s %s", f.Level.Label(), strings.NewReplacer("\n", "\n          ", "\t", "  ").Replace(f.String()))
	}
	if s.Status == Interrupted {
		line("\nThe run is saved in %s", dir)
	} else {
		line("\nResults are in %s; open report.html there", dir)
	}
	if err != nil {
		return err
	}
	return table.Flush()
}

func quantityText(q verdict.Quantity) string {
	digits := max(6, words.Digits(float64(q.Mean), float64(q.SD)))
	return fmt.Sprintf("%s = %.*g, sd %.3g, Monte Carlo error %.2g", words.OneLine(q.Name), digits, q.Mean, q.SD, q.MCSE)
}

func took(s verdict.Stage) string {
	if s.Loaded {
		return " (loaded)"
	}
	return ", " + words.Duration(s.Seconds)
}

func saved(factor verdict.Number) string {
	if !(factor > 1.05 && factor < 1e15) {
		return ""
	}
	return fmt.Sprintf("; %.3g times less variance than the plain estimator", float64(factor))
}
