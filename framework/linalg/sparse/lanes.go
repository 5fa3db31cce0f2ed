package sparse

import (
	"slices"

	"github.com/lisrun/lisrun/framework/linalg/sparse/internal/kernel"
)

const (
	span = kernel.Span
	// updateVectors bounds the rows of a panel that pass by one set of columns, so that they stay in the L2 cache.
	updateVectors = 4096
	// passVectors is how much of the factor serves all right-hand sides before the next part is read.
	passVectors = 384
)

// lanes eliminates the interiors of the copies of a Part, all at once, with one copy in each lane of the vectors.
// A separator of three unknowns fills a vector this way as well as one of three hundred. The last supernode is the
// rim. It is not eliminated, so its panel ends as the Schur complement.
//
// All index arithmetic is done once, and leaves a list of steps for the kernels.
type lanes struct {
	*pattern
	rim    int   // the number of supernodes before the rim
	starts []int // of each panel in l, and the end of the last
	l      []kernel.Vector
	steps  []step
	passes [][]kernel.Block // all blocks in order
}

// step assembles panels that are about to get their first update, eliminates a block, and applies it to others.
type step struct {
	fresh   []kernel.Vector
	terms   []kernel.Term
	block   kernel.Block
	updates []kernel.Update
}

func newLanes(unknowns int, order [][]int, rim []int, terms []Term) (*lanes, error) {
	p, position := newPattern(unknowns, append(slices.Clip(order), rim), 1)
	for _, term := range terms {
		p.connect(position[term.Row], position[term.Col])
	}
	p.fill()
	p.link()
	f := &lanes{pattern: p, rim: len(p.nodes) - min(len(rim), 1), starts: []int{kernel.Trash}}
	for k, s := range p.nodes {
		f.starts = append(f.starts, f.entry(k, s.width, s.width))
	}
	size := f.starts[len(p.nodes)] + span // the last tile may read past the end
	if err := requireVectors(size, 2); err != nil {
		return nil, err
	}
	f.l = kernel.NewVectors(size)

	assembly := make([][]kernel.Term, len(p.nodes))
	for _, term := range terms {
		if i, j := position[term.Row], position[term.Col]; i != absent && j != absent {
			k := int(p.owner[min(i, j)])
			s := &p.nodes[k]
			target := f.entry(k, s.place(max(i, j)), s.place(min(i, j)))
			placed := kernel.Term{Target: kernel.At(target), Weight: kernel.At(term.Weight), Scale: term.Scale}
			assembly[k] = append(assembly[k], placed)
		}
	}
	// A panel is assembled just before its first use, and so is brought into the cache once.
	assembled := make([]bool, len(p.nodes))
	assemble := func(k int) {
		if !assembled[k] {
			assembled[k] = true
			f.steps = append(f.steps, step{fresh: f.l[f.starts[k]:f.starts[k+1]], terms: assembly[k]})
		}
	}
	for k, s := range p.nodes[:f.rim] {
		for _, l := range s.links {
			assemble(l.target)
		}
		assemble(k)
		f.planSupernode(k)
	}
	assemble(len(p.nodes) - 1)
	f.planPasses()
	return f, nil
}

// entry is the place in l of a row and column of panel k.
func (f *lanes) entry(k, row, column int) int {
	height := f.nodes[k].width + len(f.nodes[k].below)
	return f.starts[k] + column*(height-1) - column*(column-1)/2 + row
}

// planSupernode is left-looking within the panel, a block at a time, and right-looking beyond it.
func (f *lanes) planSupernode(k int) {
	s := &f.nodes[k]
	height := s.width + len(s.below)
	rows := make([]kernel.Index, height)
	for i := range s.width {
		rows[i] = kernel.At(s.first + i)
	}
	for i, row := range s.below {
		rows[s.width+i] = kernel.At(int(row))
	}
	for j := 0; j < s.width; j += span {
		next := min(j+span, s.width)
		st := step{block: kernel.Block{Start: f.entry(k, j, j), Columns: next - j, Rows: rows[j:]}}
		if next < s.width {
			st.updates = f.planUpdates(k, next, min(next+span, s.width))
		} else {
			st.updates = f.planUpdates(k, next, height)
		}
		f.steps = append(f.steps, st)
	}
}

// planUpdates applies the first columns of panel k, up to from, to the columns that belong to its rows from … to−1.
func (f *lanes) planUpdates(k, from, to int) []kernel.Update {
	s := &f.nodes[k]
	height := s.width + len(s.below)
	// target gives the entry that takes the product of two rows of the panel.
	target := func(row, column int) int {
		if column < s.width {
			return f.entry(k, row, column)
		}
		l := s.links
		for column-s.width >= l[0].to {
			l = l[1:]
		}
		first := s.width + l[0].from
		return f.entry(l[0].target, int(l[0].rows[row-first]), int(l[0].rows[column-first]))
	}
	var updates []kernel.Update
	chunk := roundUp(updateVectors/from+1, span)
	for top := from; top < height; top += chunk {
		bottom := min(top+chunk, height)
		for j := from; j < min(to, bottom); j += span {
			first := max(top, j)
			u := kernel.Update{A: f.entry(k, first, 0), B: f.entry(k, j, 0), Step: height - 1, Depth: from}
			u.Targets = make([][span][span]kernel.Index, (bottom-first+span-1)/span)
			for n := range u.Targets {
				for slot := range kernel.Trash {
					place := slot
					if row, column := first+n*span+slot%span, j+slot/span; column <= row && row < bottom && column < to {
						place = target(row, column)
					}
					u.Targets[n][slot/span][slot%span] = kernel.At(place)
				}
			}
			updates = append(updates, u)
		}
	}
	return updates
}

func (f *lanes) planPasses() {
	size := passVectors
	for _, st := range f.steps {
		if st.block.Columns == 0 {
			continue
		}
		more := st.block.Columns * len(st.block.Rows)
		if size += more; size > passVectors {
			f.passes, size = append(f.passes, nil), more
		}
		last := &f.passes[len(f.passes)-1]
		*last = append(*last, st.block)
	}
}

// factorize reports whether all pivots were positive and finite.
func (f *lanes) factorize(weights []kernel.Vector) bool {
	var check kernel.Vector
	clear(f.l[:kernel.Trash])
	for k := range f.steps {
		if st := &f.steps[k]; st.fresh != nil {
			kernel.Assemble(f.l, st.fresh, weights, st.terms)
		} else {
			kernel.Eliminate(f.l, &st.block, &check)
			kernel.Apply(f.l, st.updates)
		}
	}
	for _, sum := range check {
		if sum-sum != 0 {
			return false
		}
	}
	return true
}

// schur is the lower triangle of the Schur complement on the rim, by columns.
func (f *lanes) schur() []kernel.Vector {
	return f.l[f.starts[f.rim]:f.starts[len(f.nodes)]]
}

func (f *lanes) forward(sides []rightSide) {
	for _, blocks := range f.passes {
		for _, x := range sides {
			kernel.Forward(x.part, f.l, blocks)
		}
	}
}

func (f *lanes) backward(sides []rightSide) {
	for _, blocks := range slices.Backward(f.passes) {
		for _, x := range sides {
			kernel.Backward(x.part, f.l, blocks)
		}
	}
}
