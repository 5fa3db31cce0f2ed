package report

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

func (r *run) cost() Section {
	table := Table{Header: []string{"stage", "time", "model evaluations", "Hessian products", "failed points"}}
	var total posterior.Cost
	add := func(name, took string, cost posterior.Cost) {
		total.Add(cost)
		failed := cost.Rejected + cost.Faults()
		table.Rows = append(table.Rows, []string{name, took, whole(cost.Evaluations), whole(cost.Products), whole(failed)})
	}
	stage := func(s verdict.Stage) {
		if s.Loaded {
			s.Name += " (loaded)"
		}
		add(s.Name, words.Duration(s.Seconds), s.Cost)
	}
	for _, m := range r.Modes {
		stage(m.Stage)
	}
	for _, s := range r.Solves {
		stage(s.Stage)
	}
	for _, s := range r.Subspaces {
		stage(s.Stage)
	}
	for _, c := range r.Runs {
		add(c.Name+", warm-up", words.Duration(c.WarmupSeconds), c.WarmupCost)
		stage(c.Stage)
		if c.Approximation != nil {
			add(c.Name+", weights", unknown, c.Approximation.Cost)
		}
	}
	for _, e := range r.Estimates {
		stage(e.Stage)
	}
	if len(table.Rows) > 1 {
		add("all", "", total)
	}
	took, jobs := words.Duration(r.Seconds), words.Plural(r.Jobs, "model evaluation")
	text := fmt.Sprintf("The latest pass over the script took %s, with up to %s at once.", took, jobs)
	return Section{Title: "Cost", Tables: []Table{table}, Text: text}
}

func (r *run) provenance() Section {
	facts := Table{Rows: [][]string{
		{"started", r.manifest.Started.UTC().Format(time.DateTime) + " UTC"},
		{"lisrun", fmt.Sprintf("%s (%s)", r.Version, r.Instructions)},
		{"seed", fmt.Sprint(r.Seed)},
	}}
	for _, p := range r.Posteriors[:min(len(r.Posteriors), resultsDrawn)] {
		facts.Rows = append(facts.Rows, []string{p.Name, p.Model + ", " + size(p)})
	}
	parameters := Table{Header: []string{"parameter", "value", "source"}}
	for _, name := range slices.Sorted(maps.Keys(r.Parameters)) {
		source := "default"
		if _, set := r.manifest.Parameters[name]; set {
			source = "set for this run"
		}
		parameters.Rows = append(parameters.Rows, []string{name, parameterText(r.Parameters[name]), source})
	}
	inputs := Table{Header: []string{"input", "SHA-256 begins"}}
	for i, sums := range []map[string]string{r.manifest.Inputs, r.manifest.Plugins} {
		for _, name := range slices.Sorted(maps.Keys(sums)) {
			inputs.Rows = append(inputs.Rows, []string{name + []string{"", " (plugin)"}[i], fmt.Sprintf("%.16s", sums[name])})
		}
	}
	section := Section{Title: "Provenance", Tables: []Table{facts, parameters, inputs}}
	if source, err := os.ReadFile(filepath.Join(r.dir, "script.lua")); err == nil { // the page is worth having without it
		section.Listings = []Listing{{Title: r.Script, Text: abridged(string(source), 100000)}}
	}
	return section
}

func parameterText(value any) string {
	text, isText := value.(string)
	if value == nil {
		return unknown
	} else if !isText {
		encoded, _ := json.Marshal(value) // it came from JSON
		text = string(encoded)
	}
	return abridged(text, 200)
}

func abridged(text string, limit int) string {
	if len(text) > limit {
		text = text[:limit] + "…"
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}
