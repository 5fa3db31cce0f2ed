package sparse

import (
	"cmp"
	"math"
	"slices"
)

// quotient is a graph under elimination, as in the approximate minimum degree method of Amestoy, Davis and Duff
// (SIAM J. Matrix Anal. Appl. 17, 1996). A vertex starts as a variable. Once eliminated it is an element, which
// stands for the clique of its neighbours. Variables with equal neighbours merge, and are eliminated as a group.
type quotient struct {
	vertices []vertex
	byDegree [][]int32 // variables; an entry is stale if the degree has changed since
	lowest   int
}

type vertex struct {
	group     []int   // the unknowns that it stands for
	weight    int     // len(group) for a variable, and otherwise 0
	variables []int32 // neighbours of a variable, ascending; the clique of an element
	elements  []int32 // neighbours of a variable, oldest first
	degree    int     // the weight of a variable's neighbours (an upper bound), or of an element's clique
	parent    int32   // the element that absorbed this one, or absent
	seen      int32   // the latest pivot that looked at it
	outside   int     // the weight of its neighbours beyond that pivot's clique
	hash      int
}

// minimumDegree orders a graph, given by each vertex's other neighbours in ascending order, to reduce fill.
func minimumDegree(neighbours [][]int32) [][]int {
	n := len(neighbours)
	q := &quotient{vertices: make([]vertex, n), byDegree: make([][]int32, n+1)}
	var hubs []int // would make each step slow, and belong at the end anyway
	for i := n - 1; i >= 0; i-- {
		q.vertices[i] = vertex{parent: absent, seen: absent}
		if degree := len(neighbours[i]); float64(degree) > 10*math.Sqrt(float64(n)) {
			hubs = append(hubs, i)
		} else {
			v := &q.vertices[i]
			v.group, v.weight, v.variables = []int{i}, 1, neighbours[i]
			q.setDegree(int32(i), degree)
		}
	}
	var pivots []int32
	for q.lowest <= n {
		bucket := q.byDegree[q.lowest]
		if len(bucket) == 0 {
			q.lowest++
			continue
		}
		p := bucket[len(bucket)-1]
		q.byDegree[q.lowest] = bucket[:len(bucket)-1]
		if v := &q.vertices[p]; v.weight > 0 && v.degree == q.lowest {
			q.eliminate(p)
			pivots = append(pivots, p)
		}
	}
	return append(q.amalgamate(pivots), hubs)
}

func (q *quotient) setDegree(i int32, degree int) {
	degree = min(degree, len(q.vertices))
	q.vertices[i].degree, q.byDegree[degree], q.lowest = degree, append(q.byDegree[degree], i), min(q.lowest, degree)
}

func (q *quotient) eliminate(p int32) {
	all, pivot := q.vertices, &q.vertices[p]
	var clique []int32
	include := func(variables []int32) {
		for _, i := range variables {
			if v := &all[i]; v.weight > 0 && v.seen != p {
				v.seen, clique = p, append(clique, i)
			}
		}
	}
	pivot.weight = 0
	include(pivot.variables)
	for _, e := range pivot.elements {
		if all[e].parent == absent {
			include(all[e].variables)
			all[e].parent, all[e].variables = p, nil
		}
	}
	for _, i := range clique {
		for _, e := range all[i].elements {
			if all[e].seen != p {
				all[e].seen, all[e].outside = p, all[e].degree
			}
			all[e].outside -= all[i].weight
		}
	}
	for _, i := range clique {
		if v := &all[i]; q.prune(v, p) == 0 {
			pivot.group, v.weight = append(pivot.group, v.group...), 0
		}
	}
	q.mergeTwins(clique)
	pivot.variables, pivot.elements = slices.DeleteFunc(clique, func(i int32) bool { return all[i].weight == 0 }), nil
	pivot.degree = 0
	for _, i := range pivot.variables {
		pivot.degree += all[i].weight
	}
	for _, i := range pivot.variables {
		v := &all[i]
		v.elements = append(v.elements, p)
		q.setDegree(i, min(v.degree, v.outside)+pivot.degree-v.weight)
	}
}

// prune drops the neighbours of v that pivot p's clique now stands for, and returns the weight of the others.
func (q *quotient) prune(v *vertex, p int32) int {
	v.outside, v.hash = 0, 0
	v.variables = slices.DeleteFunc(v.variables, func(i int32) bool {
		u := &q.vertices[i]
		if u.weight == 0 || u.seen == p {
			return true
		}
		v.outside, v.hash = v.outside+u.weight, v.hash+int(i)
		return false
	})
	v.elements = slices.DeleteFunc(v.elements, func(i int32) bool {
		e := &q.vertices[i]
		if e.parent == absent && e.outside == 0 {
			e.parent, e.variables = p, nil
		}
		if e.parent != absent {
			return true
		}
		v.outside, v.hash = v.outside+e.outside, v.hash+int(i)
		return false
	})
	return v.outside
}

func (q *quotient) mergeTwins(clique []int32) {
	all := q.vertices
	byHash := func(i, j int32) int { return cmp.Or(cmp.Compare(all[i].hash, all[j].hash), cmp.Compare(i, j)) }
	slices.SortFunc(clique, byHash)
	for k, i := range clique {
		u := &all[i]
		for _, j := range clique[k+1:] {
			v := &all[j]
			if u.weight == 0 || v.hash != u.hash {
				break
			}
			if v.weight > 0 && slices.Equal(u.variables, v.variables) && slices.Equal(u.elements, v.elements) {
				u.group, u.weight, v.weight = append(u.group, v.group...), u.weight+v.weight, 0
			}
		}
	}
}

// amalgamate joins a group to its parent, or to a sibling just before it, where that fills tiles or adds few zeros.
func (q *quotient) amalgamate(pivots []int32) [][]int {
	var order [][]int
	zeros, lastParent := make([]int, len(q.vertices)), int32(absent)
	for _, p := range pivots {
		child := &q.vertices[p]
		if child.parent != absent {
			parent := &q.vertices[child.parent]
			width := len(child.group) + len(parent.group)
			added := zeros[p] + zeros[child.parent] + len(child.group)*(len(parent.group)+parent.degree-child.degree)
			if width <= side || added <= 64+width*(width/2+parent.degree)/8 {
				parent.group, zeros[child.parent] = append(child.group, parent.group...), added
				continue
			}
		}
		if last := len(order) - 1; last >= 0 && child.parent == lastParent && len(order[last])+len(child.group) <= side {
			order[last] = append(order[last], child.group...)
		} else {
			order, lastParent = append(order, child.group), child.parent
		}
	}
	return order
}
