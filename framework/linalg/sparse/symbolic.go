package sparse

import "slices"

// A supernode is a run of consecutive columns of L that are stored as one dense panel.
type supernode struct {
	first, width int
	below        []int32 // the rows of the panel under its diagonal block, ascending
	links        []link
}

// A link says where part of a supernode's update goes. Rows below[from:to] are columns of the target, and
// rows[i] is the place of below[from+i] among the target's rows, of which its own columns come first.
type link struct {
	target, from, to int
	rows             []int32
}

// pattern is the structure of L. Unknowns are known by their position in the order of elimination.
type pattern struct {
	nodes []supernode
	owner []int32 // the supernode of each position
}

// absent is the position of an unknown that is held at zero.
const absent = -1

// newPattern makes a supernode of each group, starting at a multiple of align, and returns the position of each of
// size unknowns. Entries are then declared with connect, and fill completes the pattern.
func newPattern(size int, groups [][]int, align int) (*pattern, []int32) {
	p, position := &pattern{}, slices.Repeat([]int32{absent}, size)
	for _, group := range groups {
		if len(group) == 0 {
			continue
		}
		first := len(p.owner)
		for k, unknown := range group {
			position[unknown] = int32(first + k)
		}
		for range roundUp(len(group), align) {
			p.owner = append(p.owner, int32(len(p.nodes)))
		}
		p.nodes = append(p.nodes, supernode{first: first, width: len(group)})
	}
	return p, position
}

// connect declares entries between all pairs of the given positions.
func (p *pattern) connect(positions ...int32) {
	lowest := int32(len(p.owner))
	for _, i := range positions {
		if i != absent {
			lowest = min(lowest, i)
		}
	}
	for _, i := range positions {
		if i != absent && p.owner[i] != p.owner[lowest] {
			s := &p.nodes[p.owner[lowest]]
			s.below = append(s.below, i)
		}
	}
}

// fill adds the entries that elimination creates: a supernode's rows pass to the owner of the first of them.
func (p *pattern) fill() {
	for k := range p.nodes {
		s := &p.nodes[k]
		slices.Sort(s.below)
		s.below = slices.Clone(slices.Compact(s.below))
		p.connect(s.below...)
	}
}

// link finds where each supernode's update goes.
func (p *pattern) link() {
	for k := range p.nodes {
		s := &p.nodes[k]
		for from := 0; from < len(s.below); {
			l := link{target: int(p.owner[s.below[from]]), from: from, to: from, rows: make([]int32, len(s.below)-from)}
			target := &p.nodes[l.target]
			for i, row := range s.below[from:] {
				if l.rows[i] = int32(target.place(row)); int(l.rows[i]) < target.width {
					l.to++
				}
			}
			s.links, from = append(s.links, l), l.to
		}
	}
}

// place is the index of a position among the rows of the panel.
func (s *supernode) place(position int32) int {
	if own := int(position) - s.first; own < s.width {
		return own
	}
	i, _ := slices.BinarySearch(s.below, position)
	return s.width + i
}

// flops counts the operations that eliminate the supernode: the squares of its column lengths.
func (s *supernode) flops() float64 {
	sum := 0.0
	for column := range s.width {
		length := float64(s.width - column + len(s.below))
		sum += length * length
	}
	return sum
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }
