package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// within names the posterior of a result, if there are several.
func (r *run) within(stage verdict.Stage) string {
	if len(r.Posteriors) < 2 {
		return stage.Name
	}
	return stage.Name + " of " + stage.Posterior
}

func (r *run) estimateTitle(e verdict.Estimate) string {
	title := fmt.Sprintf("%s: %s, from %s", r.within(e.Stage), e.Estimator, e.Run)
	if i := slices.IndexFunc(r.Runs, func(chains verdict.Run) bool { return chains.Name == e.Run }); i >= 0 {
		title += fmt.Sprintf(" (%s, %s)", r.Runs[i].Sampler, r.Runs[i].Target())
	}
	return title
}

func (r *run) estimateFigures(names ...string) []Section {
	return each(r.Estimates, func(e verdict.Estimate) Section {
		return Section{Title: r.estimateTitle(e), pictures: r.take(e.Name, names...)}
	})
}

func (r *run) posterior() Section {
	sections := each(r.Estimates, func(e verdict.Estimate) Section {
		text := "The chains are too short to tell the Monte Carlo error."
		if e.Estimator == verdict.Surrogate {
			const stated = "The error of the mean, that of the approximation included, is put at %s%% of the sd or less."
			text = fmt.Sprintf(stated, digits(100*e.LargestError, 2))
		} else if e.Estimator == string(estimate.ClosedForm) {
			text = "The mean and sd are in closed form, and have no Monte Carlo error."
		} else if !math.IsNaN(float64(e.LargestError)) {
			const known = "The Monte Carlo error of the mean, which more draws would shrink, is at most %s%% of the sd."
			text = fmt.Sprintf(known, digits(100*e.LargestError, 2))
		}
		tables := []Table{
			quantityTable("unknown", e.Unknowns),
			quantityTable("hyperparameter", e.Hyper),
			quantityTable("prediction", e.Predictions),
		}
		text += fmt.Sprintf(" The numbers are in `%s/estimates.csv`.", e.Name)
		pictures := r.take(e.Name, "mean", "sd", "pairs", "predictions", "hyperparameters")
		return Section{Title: r.estimateTitle(e), Text: text, Tables: tables, pictures: pictures}
	})
	for _, m := range r.Modes[:min(len(r.Modes), resultsDrawn)] {
		if !slices.ContainsFunc(r.Estimates, func(e verdict.Estimate) bool { return e.Posterior == m.Posterior }) {
			sections = append(sections, Section{Title: r.within(m.Stage), pictures: r.take(m.Name),
				Text: fmt.Sprintf("The most probable point has a misfit of %s, after %s. The numbers are in `%s/mode.csv`.",
					digits(m.Misfit, 6), words.Plural(m.Iterations, "iteration"), m.Name)})
		}
	}
	return Section{Title: "Posterior", Sections: sections}
}

func (r *run) learnt() Section {
	return Section{Title: "Prior against posterior", Sections: r.estimateFigures("prior-posterior")}
}

func (r *run) dataFit() Section {
	return Section{Title: "Data fit", Sections: r.estimateFigures("data-fit")}
}

func (r *run) subspaces() Section {
	return Section{Title: "Subspace", Sections: each(r.Subspaces, func(s verdict.Subspace) Section {
		text := fmt.Sprintf("The likelihood-informed subspace has %s", words.Plural(s.Rank, "direction"))
		if i := slices.IndexFunc(r.Posteriors, func(p verdict.Posterior) bool { return p.Name == s.Posterior }); i >= 0 {
			text += fmt.Sprintf(", for %s", words.Plural(r.Posteriors[i].Unknowns, "unknown"))
		}
		if s.Over == "mode" && len(r.Solves) > 0 && s.Iterations > 1 {
			text += ". It comes from the Hessians at the modes, and at draws around them."
		} else if s.Over == "mode" {
			text += ". It comes from the Hessian at the mode."
		} else {
			source := map[string]string{"hessian": "Hessians", "gradient": "gradients"}[s.Method]
			text += fmt.Sprintf(". It averages %s over the %s, in %s.", source, s.Over, words.Plural(s.Iterations, "iteration"))
		}
		return Section{Title: r.within(s.Stage), Text: text, pictures: r.take(s.Name)}
	})}
}

func (r *run) chains() Section {
	settings := Table{Header: []string{"run", "sampler", "target", "chains", "draws each"}}
	const criteria = "The worst case of each measure. Chains count as converged when R-hat is under %g and both " +
		"effective sample sizes (ESS) are over %d, and the misfit and, in exact chains, each unknown have over %d " +
		"effective draws."
	mixing := Table{Header: []string{"run", "R-hat", "bulk ESS", "tail ESS", "accepted", "divergent"}}
	mixing.Caption = fmt.Sprintf(criteria, chain.MaxRHat, chain.MinESS, chain.MinOtherESS)
	weights := Table{Header: []string{"run", "draws weighed", "efficiency", "Pareto k", "KL divergence"}}
	weights.Caption = "Distance from the true posterior, measured with importance weights. " +
		"An efficiency of 100% would be exact; with a Pareto k above 0.7 the figures are themselves unsure."
	for _, c := range r.Runs {
		settings.Rows = append(settings.Rows, []string{c.Name, c.Sampler, c.Target(), whole(c.Chains), whole(c.Draws)})
		rhat, bulk, tail := decimals(c.RHat, 3), decimals(c.ESS, 0), decimals(c.TailESS, 0)
		mixing.Rows = append(mixing.Rows, []string{c.Name, rhat, bulk, tail, decimals(c.Acceptance, 2), whole(c.Divergences)})
		if a := c.Approximation; a != nil {
			efficiency, paretoK := digits(100*a.Efficiency, 3)+"%", decimals(a.ParetoK, 2)
			weights.Rows = append(weights.Rows, []string{c.Name, whole(a.Draws), efficiency, paretoK, digits(a.Divergence, 2)})
		}
	}
	return Section{Title: "Chains", Tables: []Table{settings, mixing, weights},
		Sections: each(r.Runs, func(c verdict.Run) Section {
			return Section{Title: fmt.Sprintf("%s: %s, %s", r.within(c.Stage), c.Sampler, c.Target()), pictures: r.take(c.Name)}
		})}
}

func (r *run) quantities() Section {
	values := Table{Caption: "Recorded by the script", Header: []string{"name", "value"}}
	for _, v := range r.Values {
		if v.Number != nil {
			v.Text = digits(*v.Number, 6)
		}
		values.Rows = append(values.Rows, []string{v.Name, v.Text})
	}
	return Section{Title: "Quantities", Sections: append(each(r.Estimates, func(e verdict.Estimate) Section {
		tables := []Table{quantityTable("quantity", e.Quantities)}
		return Section{Title: r.estimateTitle(e), Tables: tables, pictures: r.take(e.Name)}
	}), Section{Tables: []Table{values}})}
}

func quantityTable(kind string, quantities []verdict.Quantity) Table {
	table := Table{Header: []string{kind, "mean", "sd", "Monte Carlo error"}}
	for _, q := range quantities {
		table.Rows = append(table.Rows, []string{q.Name, beside(q.Mean, q.SD), digits(q.SD, 3), digits(q.MCSE, 2)})
	}
	return table
}

func (r *run) ownFigures() Section {
	for i, f := range r.figures {
		if f.Of == "figures" && f.Title == "" {
			r.figures[i].Caption = f.Name
		}
	}
	return Section{Title: "The script's figures", pictures: r.take("figures")}
}

const unknown = "–"

func whole(count int) string { return strconv.Itoa(count) }

func decimals(n verdict.Number, count int) string {
	if math.IsNaN(float64(n)) {
		return unknown
	}
	return strconv.FormatFloat(float64(n), 'f', count, 64)
}

// digits rounds to a number of significant digits, with an exponent only for the very large and the very small.
func digits(n verdict.Number, count int) string {
	if size := math.Abs(float64(n)); math.IsNaN(size) || size >= math.Pow10(count-1) && size < 1e9 {
		return decimals(n, 0)
	}
	return strconv.FormatFloat(float64(n), 'g', count, 64)
}

// beside rounds a mean at the third digit of its sd.
func beside(mean, sd verdict.Number) string {
	return digits(mean, cmp.Or(words.Digits(float64(mean), float64(sd)), 6))
}
