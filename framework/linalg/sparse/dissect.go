package sparse

import (
	"cmp"
	"slices"
)

// dissectionLeaf is the most unknowns that are eliminated as one dense group without being divided.
const dissectionLeaf = 24

// Dissect orders the unknowns of a matrix by nested dissection, given the place of each. On a mesh, above all in
// three dimensions, that leaves less fill than minimum degree.
func Dissect(matrix *Symmetric, places [][]float64) [][]int {
	d := &dissection{neighbours: matrix.adjacency(), half: make([]half, len(places))}
	d.mate, d.visited = make([]int32, len(places)), make([]int, len(places))
	sorted := make([][]int32, len(places[0]))
	for axis := range sorted {
		sorted[axis] = make([]int32, len(places))
		for i := range places {
			sorted[axis][i] = int32(i)
		}
		slices.SortFunc(sorted[axis], func(i, j int32) int {
			return cmp.Or(cmp.Compare(places[i][axis], places[j][axis]), cmp.Compare(i, j))
		})
	}
	d.divide(sorted)
	return d.order
}

type half uint8

const (
	neither half = iota // in a separator, or outside the part that is being divided
	lowHalf
	highHalf
)

type dissection struct {
	neighbours [][]int32
	half       []half
	order      [][]int
	mate       []int32 // across the cut, or absent
	visited    []int   // the latest search that reached each unknown
	search     int
}

// divide orders a part, whose unknowns are listed along each axis, by the axis that gives the smallest separator.
func (d *dissection) divide(sorted [][]int32) {
	separator := sorted[0]
	if len(separator) > dissectionLeaf {
		best := 0
		for axis, unknowns := range sorted {
			d.halve(unknowns)
			if cut := d.separator(unknowns); len(cut) < len(separator) {
				best, separator = axis, cut
			}
		}
		d.halve(sorted[best])
		d.mark(separator, neither)
		low, high := d.within(sorted, lowHalf), d.within(sorted, highHalf)
		d.mark(sorted[0], neither)
		d.divide(low)
		d.divide(high)
	}
	group := make([]int, len(separator))
	for k, i := range separator {
		group[k] = int(i)
	}
	d.order = append(d.order, group)
}

func (d *dissection) mark(unknowns []int32, h half) {
	for _, i := range unknowns {
		d.half[i] = h
	}
}

func (d *dissection) halve(unknowns []int32) {
	d.mark(unknowns[:len(unknowns)/2], lowHalf)
	d.mark(unknowns[len(unknowns)/2:], highHalf)
}

// separator is the fewest unknowns that cover all couplings between the halves. By König's theorem it has one end of
// each pair of a largest matching: the high end if a search from an unmatched low unknown reaches it.
func (d *dissection) separator(unknowns []int32) (cover []int32) {
	for _, i := range unknowns {
		d.mate[i] = absent
	}
	var rim []int32
	for _, i := range unknowns[:len(unknowns)/2] {
		if slices.ContainsFunc(d.neighbours[i], func(j int32) bool { return d.half[j] == highHalf }) {
			rim = append(rim, i)
		}
	}
	for grown := true; grown; {
		grown = false
		d.search++
		for _, i := range rim {
			if d.mate[i] == absent && d.augment(i) {
				grown = true
			}
		}
	}
	for _, i := range rim {
		if j := d.mate[i]; j != absent && d.visited[j] == d.search {
			cover = append(cover, j)
		} else if j != absent {
			cover = append(cover, i)
		}
	}
	return cover
}

// augment finds a mate for an unknown of the low half, if need be by finding others new ones.
func (d *dissection) augment(i int32) bool {
	for _, j := range d.neighbours[i] {
		if d.half[j] != highHalf || d.visited[j] == d.search {
			continue
		}
		d.visited[j] = d.search
		if d.mate[j] == absent || d.augment(d.mate[j]) {
			d.mate[i], d.mate[j] = j, i
			return true
		}
	}
	return false
}

func (d *dissection) within(sorted [][]int32, h half) [][]int32 {
	part := make([][]int32, len(sorted))
	for axis, unknowns := range sorted {
		part[axis] = slices.DeleteFunc(slices.Clone(unknowns), func(i int32) bool { return d.half[i] != h })
	}
	return part
}
