package prior

import (
	"cmp"
	"math"
	"slices"
)

// leafPoints is the most points in a box of a k-d tree that is not divided.
const leafPoints = 16

// pointTree is a k-d tree from which points are taken in maximin order: each is the farthest from all before it.
type pointTree struct {
	points  [][]float64
	members []int32   // box by box, so that neighbours in the list are near in space
	gap     []float64 // the squared distance of each point from the nearest taken one, or isTaken
	root    *box
}

const isTaken = -1

type box struct {
	low, high []float64
	members   []int32
	halves    []*box // none in a leaf
	farthest  int32  // the member with the largest gap
	anyTaken  bool
}

func newPointTree(points [][]float64) *pointTree {
	t := &pointTree{points: points, gap: slices.Repeat([]float64{math.Inf(1)}, len(points))}
	for i := range points {
		t.members = append(t.members, int32(i))
	}
	t.root = t.newBox(t.members)
	return t
}

func (t *pointTree) newBox(members []int32) *box {
	first := t.points[members[0]]
	b := &box{low: slices.Clone(first), high: slices.Clone(first), members: members, farthest: members[0]}
	for _, i := range members {
		for axis, x := range t.points[i] {
			b.low[axis], b.high[axis] = min(b.low[axis], x), max(b.high[axis], x)
		}
	}
	if len(members) <= leafPoints {
		return b
	}
	widest := 0
	for axis := range first {
		if b.high[axis]-b.low[axis] > b.high[widest]-b.low[widest] {
			widest = axis
		}
	}
	slices.SortFunc(members, func(i, j int32) int {
		return cmp.Or(cmp.Compare(t.points[i][widest], t.points[j][widest]), cmp.Compare(i, j))
	})
	b.halves = []*box{t.newBox(members[:len(members)/2]), t.newBox(members[len(members)/2:])}
	return b
}

// squaredDistance rounds each product, so that ties break alike on processors that would fuse it with the sum.
func squaredDistance(a, b []float64) (sum float64) {
	for axis, x := range a {
		sum += float64(square(x - b[axis]))
	}
	return sum
}

func (b *box) squaredDistance(point []float64) (sum float64) {
	for axis, x := range point {
		if x < b.low[axis] {
			sum += float64(square(x - b.low[axis]))
		} else if x > b.high[axis] {
			sum += float64(square(x - b.high[axis]))
		}
	}
	return sum
}

// next is the point to take next.
func (t *pointTree) next() int32 { return t.root.farthest }

func (t *pointTree) take(point int32) { t.narrowGaps(t.root, point) }

func (t *pointTree) narrowGaps(b *box, taken int32) {
	if b.farthest != taken && b.squaredDistance(t.points[taken]) >= t.gap[b.farthest] {
		return
	}
	if b.halves == nil {
		for _, i := range b.members {
			t.gap[i] = min(t.gap[i], squaredDistance(t.points[i], t.points[taken]))
			if i == taken {
				t.gap[i], b.anyTaken = isTaken, true
			}
		}
		b.farthest = slices.MaxFunc(b.members, func(i, j int32) int { return cmp.Compare(t.gap[i], t.gap[j]) })
		return
	}
	left, right := b.halves[0], b.halves[1]
	t.narrowGaps(left, taken)
	t.narrowGaps(right, taken)
	b.farthest, b.anyTaken = left.farthest, left.anyTaken || right.anyTaken
	if t.gap[right.farthest] > t.gap[left.farthest] {
		b.farthest = right.farthest
	}
}

type neighbour struct {
	point           int32
	squaredDistance float64
}

// nearestTaken adds the taken points of a box to found, which keeps the nearest, in order, up to its capacity.
func (t *pointTree) nearestTaken(b *box, place []float64, found []neighbour) []neighbour {
	excluded := func(d float64) bool { return len(found) == cap(found) && d >= found[len(found)-1].squaredDistance }
	if !b.anyTaken || excluded(b.squaredDistance(place)) {
		return found
	}
	if b.halves != nil {
		near, far := b.halves[0], b.halves[1]
		if far.squaredDistance(place) < near.squaredDistance(place) {
			near, far = far, near
		}
		return t.nearestTaken(far, place, t.nearestTaken(near, place, found))
	}
	for _, i := range b.members {
		if t.gap[i] != isTaken {
			continue
		}
		d := squaredDistance(t.points[i], place)
		if excluded(d) {
			continue
		}
		found = found[:min(len(found)+1, cap(found))]
		k := len(found) - 1
		for ; k > 0 && found[k-1].squaredDistance > d; k-- {
			found[k] = found[k-1]
		}
		found[k] = neighbour{i, d}
	}
	return found
}
