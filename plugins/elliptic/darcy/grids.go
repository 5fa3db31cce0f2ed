package darcy

import "github.com/lisrun/lisrun/framework/linalg"

// resampling takes a field from the cells of the unknowns to those of the mesh. Along each axis, a mesh cell either
// lies in one cell of the unknowns or covers several, whose mean it takes. For log κ that is the geometric mean of κ,
// which in two dimensions is the effective permeability of an isotropic log-normal field (Matheron, 1967).
type resampling struct {
	same   bool
	s1, s2 []overlap // for each cell of the finer grid along the axis
	weight float64   // of an unknown in the mean

	meshColumns, unknownColumns int
	between                     []float64 // scratch, with the mesh's rows and the unknowns' columns
}

// overlap is a cell of the mesh and one of the unknowns, along one axis.
type overlap struct{ cell, unknown int }

func newResampling(mesh, unknowns []int) resampling {
	r := resampling{same: mesh[0] == unknowns[0] && mesh[1] == unknowns[1], weight: 1}
	r.meshColumns, r.unknownColumns = mesh[0], unknowns[0]
	if r.same {
		return r
	}
	r.between = make([]float64, mesh[1]*unknowns[0])
	along := func(k int) []overlap {
		finer := max(mesh[k], unknowns[k])
		overlaps := make([]overlap, finer)
		for i := range overlaps {
			overlaps[i] = overlap{i / (finer / mesh[k]), i / (finer / unknowns[k])}
		}
		r.weight /= float64(finer / mesh[k])
		return overlaps
	}
	r.s1, r.s2 = along(0), along(1)
	return r
}

// toMesh gives x on the mesh, in scratch. It returns x itself if the grids are the same.
func (r resampling) toMesh(scratch, x []float64) []float64 {
	if r.same {
		return x
	}
	clear(r.between)
	for _, row := range r.s2 {
		linalg.Axpy(r.row(r.between, row.cell), r.weight, r.row(x, row.unknown))
	}
	clear(scratch)
	for row := range len(scratch) / r.meshColumns {
		cells, unknowns := scratch[row*r.meshColumns:], r.row(r.between, row)
		for _, column := range r.s1 {
			cells[column.cell] += unknowns[column.unknown]
		}
	}
	return scratch
}

// toUnknowns is the transpose of toMesh.
func (r resampling) toUnknowns(dst, onMesh []float64) {
	clear(r.between)
	for row := range len(onMesh) / r.meshColumns {
		cells, unknowns := onMesh[row*r.meshColumns:], r.row(r.between, row)
		for _, column := range r.s1 {
			unknowns[column.unknown] += cells[column.cell]
		}
	}
	clear(dst)
	for _, row := range r.s2 {
		linalg.Axpy(r.row(dst, row.unknown), r.weight, r.row(r.between, row.cell))
	}
}

func (r resampling) row(field []float64, number int) []float64 {
	return field[number*r.unknownColumns:][:r.unknownColumns]
}
