package mesh

import (
	"cmp"
	"math"
	"slices"
)

// Corner is a corner of a polygon in a plane. The field there is the unknown From, moved by Share towards To.
type Corner struct {
	X, Y     float64
	From, To int
	Share    float64
}

// corner is on the way from one node of cell k to another, in the plane of the axes x and y.
func (m *Mesh) corner(k, from, to int, share float64, x, y int) Corner {
	a, b := m.Points[from], m.Points[to]
	if m.OnCells {
		from, to = k, k
	}
	return Corner{a[x] + share*(b[x]-a[x]), a[y] + share*(b[y]-a[y]), from, to, share}
}

// Projection is the cells of a mesh of lines or surfaces, seen in the plane of the axes x and y. In space they are
// in order along the third axis, so that drawing them in turn gives the view from above.
func (m *Mesh) Projection(x, y int) [][]Corner {
	order, heights := make([]int, len(m.Cells)), make([]float64, len(m.Cells))
	for k, cell := range m.Cells {
		centre, _ := m.ball(cell)
		order[k], heights[k] = k, centre[3-x-y]
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(heights[a], heights[b]), a-b) })
	polygons := make([][]Corner, len(m.Cells))
	for i, k := range order {
		for _, node := range m.Cells[k] {
			polygons[i] = append(polygons[i], m.corner(k, node, node, 0, x, y))
		}
	}
	return polygons
}

// Section cuts a mesh of solids with the plane of the axes x and y, at a level of the third axis.
func (m *Mesh) Section(x, y int, level float64) (polygons [][]Corner) {
	height := func(node int) float64 { return m.Points[node][3-x-y] - level }
	for k, cell := range m.Cells {
		var polygon []Corner
		for _, facet := range m.shapeOf(cell).facets {
			for i := range facet {
				from, to := cell[facet[i]], cell[facet[(i+1)%len(facet)]]
				if height(from) > height(to) {
					from, to = to, from
				}
				if height(from) > 0 || height(to) <= 0 {
					continue
				}
				corner := m.corner(k, from, to, height(from)/(height(from)-height(to)), x, y)
				if !slices.Contains(polygon, corner) { // each edge is met in two facets
					polygon = append(polygon, corner)
				}
			}
		}
		if len(polygon) >= 3 {
			sortRound(polygon)
			polygons = append(polygons, polygon)
		}
	}
	return polygons
}

func sortRound(polygon []Corner) {
	var x, y float64
	for _, c := range polygon {
		x += c.X / float64(len(polygon))
		y += c.Y / float64(len(polygon))
	}
	angle := func(c Corner) float64 { return math.Atan2(c.Y-y, c.X-x) }
	slices.SortFunc(polygon, func(a, b Corner) int { return cmp.Compare(angle(a), angle(b)) })
}
