package experiment

import (
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/inversion/verdict"
)

const (
	drawsFormat = 1
	csvRows     = 50000 // more draws than this are thinned, in the CSV only
)

// drawGroups holds variables by the stride at which their draws are thinned: those of one ArviZ group share a draw
// coordinate.
type drawGroups map[int][]formats.Variable

func (g drawGroups) addSeries(name string, stride int, series [][]float64) {
	g[stride] = append(g[stride], seriesVariable(name, series))
}

func seriesVariable(name string, series [][]float64) formats.Variable {
	shape := []int{len(series), len(series[0])}
	return formats.Variable{Name: name, Dims: []string{"chain", "draw"}, Shape: shape, Floats: series}
}

// blockVariable has a vector along the given dimension at each draw.
func blockVariable(name, dimension string, chains, draws, length int) formats.Variable {
	return formats.Variable{Name: name, Dims: []string{"chain", "draw", dimension}, Shape: []int{chains, draws, length}}
}

// rename gives each variable its name in draws.zarr. The user's are the series; ours give way to them.
func (g drawGroups) rename() drawNames {
	var series []*formats.Variable
	var given []string
	for _, stride := range slices.Sorted(maps.Keys(g)) {
		for i, v := range g[stride] {
			if len(v.Shape) == 2 {
				series, given = append(series, &g[stride][i]), append(given, v.Name)
			}
		}
	}
	names := nameDraws(given)
	for i, v := range series {
		v.Name, v.LongName = names[i].zarr, names[i].given
	}
	for _, variables := range g {
		for i, v := range variables {
			if len(v.Shape) == 3 {
				variables[i].Name, v.Dims[2] = names.ours(v.Name, v.Name == "theta"), names.ours(v.Dims[2], false)
			}
		}
	}
	return names
}

// noteRenaming tells of the names that differ from what the user would look for.
func (s *Session) noteRenaming(r *recordedRun, names drawNames) {
	changes := names.changes()
	if theta := names.ours("theta", true); theta != "theta" && r.Summary.Rank > 0 {
		changes = append(changes, "the coordinates in the subspace are "+theta)
	}
	if x := names.ours("x", false); x != "x" && !r.hasNamedFields() {
		changes = append(changes, "whole draws of the unknowns are "+x)
	}
	if changes != nil {
		text := "In the files of draws, " + words.OneLine(strings.Join(changes, "; ")) + "."
		s.Find(verdict.Finding{Level: verdict.Note, About: r.Summary.Name, Text: text})
	}
}

func (r *recordedRun) hasNamedFields() bool {
	return r.Posterior.Description.Dim <= inversion.FewUnknowns && r.Posterior.Description.Names != nil
}

// writeDraws writes the draws as Zarr in ArviZ's InferenceData layout, and as CSV.
func (s *Session) writeDraws(r *recordedRun) error {
	draws := r.Chains().Draws()
	dir := s.Folder.Path(r.Summary.Name)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	groups := drawGroups{1: nil}
	if rank := r.Summary.Rank; rank > 0 {
		theta := blockVariable("theta", "lis", len(r.Chains()), draws, rank)
		theta.Floats = make([][]float64, 0, len(r.Chains())*draws)
		for _, c := range r.Chains() {
			for draw := range draws {
				theta.Floats = append(theta.Floats, c.Coordinates(draw))
			}
		}
		groups[1] = append(groups[1], theta)
	}
	if err := r.addFields(groups); err != nil {
		return err
	}
	for _, h := range r.Hyper() {
		groups.addSeries(h.Label, 1, h.Draws)
	}
	for _, q := range r.quantities {
		if q.Draws != nil {
			groups.addSeries(q.Name, q.Stride, q.Draws)
		}
	}
	names := groups.rename()
	s.noteRenaming(r, names)
	attributes := map[string]any{"inference_library": "lisrun", "inference_library_version": s.Summary.Version,
		"lisrun_format": drawsFormat, "sampler": r.Summary.Sampler, "target": r.Summary.Target()}
	zarr := []formats.Group{{Name: "sample_stats", Attributes: attributes, Variables: r.statistics()}}
	for _, stride := range slices.Sorted(maps.Keys(groups)) {
		group := formats.Group{Name: "posterior", Attributes: attributes, Variables: groups[stride]}
		if stride > 1 {
			numbers := formats.Variable{Name: "draw", Dims: []string{"draw"}, Shape: []int{(draws + stride - 1) / stride}}
			for draw := 0; draw < draws; draw += stride {
				numbers.Ints = append(numbers.Ints, int64(draw))
			}
			group.Name, group.Variables = fmt.Sprintf("posterior_every_%d", stride), append(group.Variables, numbers)
		}
		zarr = append(zarr, group)
	}
	if obs := r.Posterior.Observations; obs != nil {
		zarr = append(zarr, formats.Group{Name: "observed_data", Attributes: attributes, Variables: []formats.Variable{
			{Name: "y", Dims: []string{"observation"}, Shape: []int{len(obs.Data)}, Floats: [][]float64{obs.Data}}}})
	}
	if err := formats.WriteZarr(s.Folder.Path(r.Summary.Name, "draws.zarr"), zarr); err != nil {
		return err
	}
	if r.Summary.Laplace || r.Summary.Sampler == verdict.Surrogate { // its coordinates belong to no stored subspace
		if err := writeBasis(dir, r.Reduced().Origin, r.Reduced().Values, r.Reduced().Phi); err != nil {
			return err
		}
	}
	return s.writeCSV(r.Summary.Name, "draws.csv", r.drawColumns(groups, names))
}

// addFields adds whole draws of the unknown: always if the unknowns are few, and then by name if they have
// names; otherwise only on request.
func (r *recordedRun) addFields(groups drawGroups) error {
	p, limit := r.Posterior, r.saveFields
	n := p.Description.Dim
	if limit == 0 && n <= inversion.FewUnknowns {
		limit = r.Chains().Draws()
	}
	if limit == 0 {
		return nil
	}
	draws := r.Draws(limit)
	if err := memory.Require(8*float64(n)*float64(draws.Count*len(r.Chains())), "writing the fields"); err != nil {
		return err
	}
	fields := linalg.NewBlock(len(r.Chains())*draws.Count, n)
	for k, x := range fields {
		draws.Get(x, k/draws.Count, k%draws.Count, 0)
	}
	if !r.hasNamedFields() {
		x := blockVariable("x", "unknown", len(r.Chains()), draws.Count, n)
		x.Floats = fields
		groups[draws.Stride] = append(groups[draws.Stride], x)
		return nil
	}
	for i := range n {
		series := linalg.NewBlock(len(r.Chains()), draws.Count)
		for k, x := range fields {
			series[k/draws.Count][k%draws.Count] = x[i]
		}
		groups.addSeries(p.UnknownName(i), draws.Stride, series)
	}
	return nil
}

func (r *recordedRun) statistics() []formats.Variable {
	draws := r.Chains().Draws()
	diverging := formats.Variable{Name: "diverging", Dims: []string{"chain", "draw"}, Shape: []int{len(r.Chains()), draws}}
	diverging.Bools = make([]bool, len(r.Chains())*draws)
	for i, c := range r.Chains() {
		for _, draw := range c.Divergent {
			diverging.Bools[i*draws+draw] = true
		}
	}
	variables := []formats.Variable{
		seriesVariable("lp", r.Chains().Series(func(c *chain.Chain, draw int) float64 {
			return -c.Misfit(draw) - 0.5*linalg.Dot(c.Coordinates(draw), c.Coordinates(draw))
		})),
		seriesVariable("misfit", r.Chains().Series((*chain.Chain).Misfit)),
		seriesVariable("acceptance_rate", r.Chains().Series((*chain.Chain).Acceptance)),
		seriesVariable("step_size", r.Chains().Series(func(c *chain.Chain, _ int) float64 { return c.Tuning.StepSize })),
		diverging,
	}
	if r.LogWeights() != nil {
		variables = append(variables, seriesVariable("log_weight", r.LogWeights()))
	}
	return variables
}

// drawColumns has a row for each draw, or for every few of a long run, and a column for each single number. Those
// that were computed at only some draws are NaN at the others.
func (r *recordedRun) drawColumns(groups drawGroups, names drawNames) []formats.Column {
	stride := (len(r.Chains())*r.Chains().Draws() + csvRows - 1) / csvRows
	var columns []formats.Column
	add := func(name string, value func(c, draw int) float64) {
		column := formats.Column{Name: name}
		for c := range r.Chains() {
			for draw := 0; draw < r.Chains().Draws(); draw += stride {
				column.Numbers = append(column.Numbers, value(c, draw))
			}
		}
		columns = append(columns, column)
	}
	add("chain", func(c, _ int) float64 { return float64(c + 1) })
	add("draw", func(_, draw int) float64 { return float64(draw + 1) })
	add("misfit", func(c, draw int) float64 { return r.Chains()[c].Misfit(draw) })
	add("acceptance", func(c, draw int) float64 { return r.Chains()[c].Acceptance(draw) })
	if r.LogWeights() != nil {
		add("log_weight", func(c, draw int) float64 { return r.LogWeights()[c][draw] })
	}
	for _, thinning := range slices.Sorted(maps.Keys(groups)) {
		for _, v := range groups[thinning] {
			thinned := func(name string, value func(c, index int) float64) {
				add(name, func(c, draw int) float64 {
					if draw%thinning != 0 {
						return math.NaN()
					}
					return value(c, draw/thinning)
				})
			}
			if len(v.Shape) == 2 {
				thinned(names.inCSV(v.Name), func(c, index int) float64 { return v.Floats[c][index] })
			} else if v.Name == names.ours("x", false) && v.Shape[2] <= inversion.FewUnknowns {
				for i := range v.Shape[2] {
					thinned(r.Posterior.UnknownName(i), func(c, index int) float64 { return v.Floats[c*v.Shape[1]+index][i] })
				}
			}
		}
	}
	theta := names.ours("theta", true)
	for k := range r.Summary.Rank {
		add(fmt.Sprintf("%s_%d", theta, k+1), func(c, draw int) float64 { return r.Chains()[c].Coordinates(draw)[k] })
	}
	return columns
}
