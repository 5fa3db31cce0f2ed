package sparse

// Box is the points (i, j) of a grid with Low[0] ≤ i < High[0] and Low[1] ≤ j < High[1].
type Box struct{ Low, High [2]int }

// DissectGrid orders the points of a box by nested dissection, in groups for [System] or [NewCholesky]. Point (i, j)
// is unknown j·stride + i. Points are coupled only if they are at most reach apart along both axes, and a box of at
// most leaf points is not divided.
func DissectGrid(box Box, stride, reach, leaf int) [][]int {
	size := [2]int{box.High[0] - box.Low[0], box.High[1] - box.Low[1]}
	if size[0] <= 0 || size[1] <= 0 {
		return nil
	}
	axis := 0
	if size[1] > size[0] {
		axis = 1
	}
	var order [][]int
	if size[0]*size[1] > leaf && reach > 0 && size[axis] >= reach+2 {
		before, after, cut := box, box, box.Low[axis]+(size[axis]-reach)/2
		before.High[axis], box.Low[axis], box.High[axis], after.Low[axis] = cut, cut, cut+reach, cut+reach
		order = append(DissectGrid(before, stride, reach, leaf), DissectGrid(after, stride, reach, leaf)...)
	}
	var group []int
	for j := box.Low[1]; j < box.High[1]; j++ {
		for i := box.Low[0]; i < box.High[0]; i++ {
			group = append(group, j*stride+i)
		}
	}
	return append(order, group)
}
