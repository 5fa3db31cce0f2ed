package campaign

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/words"
)

const (
	maxSeries = 8
	maxNames  = 30 // along an axis
	maxPanels = 18
	maxAxes   = 3
)

// comparison lays the finished cases out along one varied parameter, with a series for each setting of the others.
type comparison struct {
	along  *column
	x      []float64 // by row
	ticks  []string  // if the parameter is not a number
	groups []group
	pooled bool // there were too many settings to tell apart
}

// group is the rows of one series.
type group struct {
	label string
	rows  []int
}

// figures compares the results along the parameter that varies most, and along other numbers that vary enough to show
// a trend.
func (t *table) figures() (figures []figure.Figure) {
	varied := t.varied(ofParameter)
	axes := slices.Clone(varied)
	if len(axes) == 0 {
		axes = t.varied(ofSeed)
	}
	axes = slices.DeleteFunc(axes, func(c *column) bool { return !c.isScale() && len(c.levels()) > maxNames })
	slices.SortStableFunc(axes, func(a, b *column) int { return b.spread() - a.spread() })
	for i, along := range axes[:min(len(axes), maxAxes)] {
		if i > 0 && (!along.isScale() || len(along.levels()) < 3 || determines(axes[0], along)) {
			continue
		}
		c, f := t.compare(along, varied), figure.Figure{Title: "Results against " + words.OneLine(along.name)}
		for _, k := range []kind{ofRecord, ofQuality, ofQuantity, ofCost} {
			for _, y := range t.columns {
				if y.kind != k || y.axis == "" || len(f.Panels) == maxPanels {
					continue
				}
				if panel := c.panel(y); compares(panel) {
					f.Panels = append(f.Panels, panel)
				}
			}
		}
		if len(f.Panels) > 0 {
			figures = append(figures, f)
		}
	}
	if spectra := t.spectra(varied); len(spectra.Series) > 1 && len(spectra.Series) <= maxSeries {
		figures = append(figures, figure.Figure{Title: "Spectra of the subspaces", Panels: []figure.Panel{spectra}})
	}
	return figures
}

// compares reports whether a panel has any difference to show.
func compares(panel figure.Panel) bool {
	var values []float64
	for _, series := range panel.Series {
		values = append(values, series.Y...)
	}
	return len(slices.Compact(values)) > 1
}

func (t *table) varied(k kind) []*column {
	return slices.DeleteFunc(slices.Clone(t.columns), func(c *column) bool { return c.kind != k || !c.brief })
}

// isScale reports whether every case has a number for the parameter.
func (c *column) isScale() bool {
	if c.kind == ofSeed {
		return len(c.levels()) > maxNames
	}
	numbers := c.numbers()
	return numbers != nil && !slices.ContainsFunc(numbers, math.IsNaN)
}

// spread ranks parameters as axes: numbers that can show a trend come first.
func (c *column) spread() int {
	count := len(c.levels())
	if c.isScale() && count >= 3 {
		return count + maxNames
	}
	return count
}

// determines reports whether b has one value for each value of a, as in a list of cases that changes both together.
func determines(a, b *column) bool {
	seen := map[string]string{}
	for row := range a.values {
		if earlier, ok := seen[a.level(row)]; ok && earlier != b.level(row) {
			return false
		}
		seen[a.level(row)] = b.level(row)
	}
	return true
}

func (t *table) compare(along *column, varied []*column) comparison {
	c := comparison{along: along, x: along.numbers()}
	if !along.isScale() {
		places := map[string]float64{}
		for i, row := range along.levels() {
			places[along.level(row)], c.ticks = float64(i+1), append(c.ticks, along.shown(row))
		}
		c.x = make([]float64, len(t.outcomes))
		for row := range c.x {
			c.x[row] = places[along.level(row)]
		}
	}
	others := slices.DeleteFunc(slices.Clone(varied), func(other *column) bool { return determines(along, other) })
	for c.groups = t.groupBy(others); len(c.groups) > maxSeries; c.groups = t.groupBy(others) {
		others, c.pooled = others[:len(others)-1], true
	}
	return c
}

// groupBy gathers the finished cases that agree in the given parameters.
func (t *table) groupBy(parameters []*column) (groups []group) {
	places := map[string]int{}
	for row, o := range t.outcomes {
		if o.state != finished {
			continue
		}
		var levels []string
		for _, p := range parameters {
			levels = append(levels, p.level(row))
		}
		key := fmt.Sprintf("%q", levels)
		if _, ok := places[key]; !ok {
			places[key], groups = len(groups), append(groups, group{label: label(parameters, row)})
		}
		groups[places[key]].rows = append(groups[places[key]].rows, row)
	}
	return groups
}

func (c comparison) panel(y *column) figure.Panel {
	panel := figure.Panel{Title: words.OneLine(y.axis), XLabel: words.OneLine(c.along.name), XTicks: c.ticks}
	panel.LogX = c.ticks == nil && spansDecades(c.x, 10)
	values := y.numbers()
	if values == nil {
		return panel
	}
	panel.LogY = y.mcse == nil && spansDecades(values, 30)
	errors := make([]float64, len(values))
	if y.mcse != nil {
		errors = y.mcse.numbers()
	}
	for i, g := range c.groups {
		series := figure.Series{Label: g.label, Colour: i + 1, Style: "linepoints"}
		if c.ticks != nil || c.pooled {
			series.Style = "points"
		}
		for _, rows := range c.replicates(g, values) {
			x := c.x[rows[0]]
			if c.ticks != nil {
				x += 0.5 * ((float64(i)+0.5)/float64(len(c.groups)) - 0.5) // side by side
			}
			mean, lower, upper := summarise(rows, values, errors)
			series.X, series.Y = append(series.X, x), append(series.Y, mean)
			series.Lower, series.Upper = append(series.Lower, lower), append(series.Upper, upper)
		}
		if slices.Equal(series.Lower, series.Upper) {
			series.Lower, series.Upper = nil, nil
		}
		if len(series.X) > 0 {
			panel.Series = append(panel.Series, series)
		}
	}
	if all := panel.Series; len(all) > 1 && c.ticks == nil && !slices.ContainsFunc(all, func(s figure.Series) bool {
		return !slices.Equal(s.X, all[0].X) || !slices.Equal(s.Y, all[0].Y)
	}) {
		panel.Series, all[0].Label = all[:1], "every setting" // the last would hide the rest
	}
	return panel
}

// replicates are a group's rows that have a value, gathered by their place along the axis. Pooled rows are no
// replicates of each other, and stand alone.
func (c comparison) replicates(g group, values []float64) (gathered [][]int) {
	byPlace := map[float64][]int{}
	for _, row := range g.rows {
		if math.IsNaN(values[row]) || math.IsInf(values[row], 0) {
			continue
		} else if c.pooled {
			gathered = append(gathered, []int{row})
		} else {
			byPlace[c.x[row]] = append(byPlace[c.x[row]], row)
		}
	}
	for _, x := range slices.Sorted(maps.Keys(byPlace)) {
		gathered = append(gathered, byPlace[x])
	}
	return gathered
}

// summarise gives the mean of replicates, and an interval that covers them all and two Monte Carlo errors of that mean.
func summarise(rows []int, values, errors []float64) (mean, lower, upper float64) {
	count, variance := float64(len(rows)), 0.0
	lower, upper = math.Inf(1), math.Inf(-1)
	for _, row := range rows {
		mean, variance = mean+values[row]/count, variance+errors[row]*errors[row]
		lower, upper = min(lower, values[row]), max(upper, values[row])
	}
	if reach := 2 * math.Sqrt(variance) / count; reach > 0 {
		lower, upper = min(lower, mean-reach), max(upper, mean+reach)
	}
	return mean, lower, upper
}

func spansDecades(values []float64, ratio float64) bool {
	values = slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	return len(values) > 0 && slices.Min(values) > 0 && slices.Max(values) >= ratio*slices.Min(values)
}

// spectra overlays the eigenvalues of each distinct first subspace, for one seed.
func (t *table) spectra(varied []*column) figure.Panel {
	var sharers [][]int // the rows of each subspace
	places := map[string]int{}
	for row, o := range t.outcomes {
		if o.state != finished || o.Seed != t.outcomes[0].Seed {
			continue
		}
		if len(o.summary.Subspaces) == 0 || o.summary.Subspaces[0].Rank == 0 {
			continue
		}
		key := fmt.Sprint(o.summary.Subspaces[0].Eigenvalues)
		if _, ok := places[key]; !ok {
			places[key], sharers = len(sharers), append(sharers, nil)
		}
		sharers[places[key]] = append(sharers[places[key]], row)
	}
	panel := figure.Panel{XLabel: "index", YLabel: "eigenvalue", LogY: true}
	for _, rows := range sharers {
		agreed := slices.DeleteFunc(slices.Clone(varied), func(p *column) bool {
			return slices.ContainsFunc(rows, func(row int) bool { return p.level(row) != p.level(rows[0]) })
		})
		eigenvalues := t.outcomes[rows[0]].summary.Subspaces[0].Eigenvalues
		panel.Series = append(panel.Series, figure.Series{Label: label(agreed, rows[0]), Y: eigenvalues})
	}
	return panel
}

// label names a case by some of its parameters.
func label(parameters []*column, row int) string {
	var parts []string
	for _, p := range parameters {
		parts = append(parts, words.OneLine(p.name)+" = "+p.shown(row))
	}
	return strings.Join(parts, ", ")
}
