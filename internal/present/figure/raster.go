package figure

import (
	"bytes"
	"compress/flate"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/mesh"
)

const (
	// rasterSide is the longer side of a raster: about the pixels across a map.
	rasterSide = 640
	// A raster has so many shades, beside 0 for no value.
	shadeCount = 255
	// lineWidth is that of a mesh's lines, as a share of the map's size.
	lineWidth = 0.012
)

// raster draws polygons on a grid of pixels. A stored figure then has the same size for a mesh of any size.
type raster struct {
	Map
	polygons [][]mesh.Corner
}

// meshRaster shows a mesh in the plane of the axes x and y: solids where the third is at a level, others from above.
func meshRaster(m *mesh.Mesh, x, y int, level float64) *raster {
	spans := [2]*axis{newAxis("", false), newAxis("", false)}
	for _, cell := range m.Cells {
		for _, node := range cell {
			spans[0].include(m.Points[node][x])
			spans[1].include(m.Points[node][y])
		}
	}
	r, margin := new(raster), 0.0
	if m.Dimension == 3 {
		r.polygons = m.Section(x, y, level)
	} else {
		r.polygons = m.Projection(x, y)
	}
	longer := max(spans[0].high-spans[0].low, spans[1].high-spans[1].low)
	if m.Dimension == 1 {
		margin = lineWidth * longer
		for k, ends := range r.polygons {
			r.polygons[k] = ribbon(ends[0], ends[1], margin)
		}
	}
	for k, span := range spans {
		span.include(span.low-margin, span.high+margin)
		length := span.settle(0).high - span.low
		r.Shape[k] = int(math.Ceil(rasterSide * min(1, max(length/longer, 1.0/maxAspect))))
		r.Spacing[k] = length / float64(r.Shape[k])
		r.Origin[k] = span.low + r.Spacing[k]/2
	}
	return r
}

func ribbon(a, b mesh.Corner, width float64) []mesh.Corner {
	sine, cosine := math.Sincos(math.Atan2(b.Y-a.Y, b.X-a.X))
	beside := func(c mesh.Corner, distance float64) mesh.Corner {
		c.X, c.Y = c.X-distance*sine, c.Y+distance*cosine
		return c
	}
	return []mesh.Corner{beside(a, width/2), beside(b, width/2), beside(b, -width/2), beside(a, -width/2)}
}

// spot is a place in pixels, with the field's value there.
type spot struct{ x, y, value float64 }

// shades paints a field, for [Map.Shades].
func (r *raster) shades(values []float64, scale *axis) []byte {
	pixels := make([]byte, r.Shape[0]*r.Shape[1])
	var spots []spot
	for _, polygon := range r.polygons {
		var centre spot
		spots = spots[:0]
		for _, c := range polygon {
			value := values[c.From] + c.Share*(values[c.To]-values[c.From])
			s := spot{(c.X - r.Origin[0]) / r.Spacing[0], (c.Y - r.Origin[1]) / r.Spacing[1], value}
			n := float64(len(polygon))
			spots, centre = append(spots, s), spot{centre.x + s.x/n, centre.y + s.y/n, centre.value + s.value/n}
		}
		for k, s := range spots {
			r.paintTriangle(pixels, centre, s, spots[(k+1)%len(spots)], scale)
		}
	}
	var packed bytes.Buffer
	w, _ := flate.NewWriter(&packed, flate.DefaultCompression) // the level is valid, and a buffer takes everything
	_, _ = w.Write(pixels)
	_ = w.Close()
	return packed.Bytes()
}

func (r *raster) paintTriangle(pixels []byte, a, b, c spot, scale *axis) {
	const overlap = 1e-9 // so that rounding leaves no pixel between two triangles
	area := (b.x-a.x)*(c.y-a.y) - (c.x-a.x)*(b.y-a.y)
	left, right := max(0, int(min(a.x, b.x, c.x))), min(r.Shape[0]-1, int(max(a.x, b.x, c.x)+overlap))
	bottom, top := max(0, int(min(a.y, b.y, c.y))), min(r.Shape[1]-1, int(max(a.y, b.y, c.y)+overlap))
	for row := bottom; row <= top; row++ {
		for column := left; column <= right; column++ {
			dx, dy := float64(column)-a.x, float64(row)-a.y
			toB, toC := (dx*(c.y-a.y)-dy*(c.x-a.x))/area, (dy*(b.x-a.x)-dx*(b.y-a.y))/area
			value := a.value + toB*(b.value-a.value) + toC*(c.value-a.value)
			if min(toB, toC, 1-toB-toC) >= -overlap && !math.IsNaN(value) {
				pixels[row*r.Shape[0]+column] = byte(1 + math.Round((shadeCount-1)*scale.fraction(value)))
			}
		}
	}
}

// unpacked is the same map with values in place of shades.
func (m *Map) unpacked() (*Map, error) {
	if m.Shades == nil {
		return m, nil
	}
	pixels, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(m.Shades)), rasterSide*rasterSide+1))
	if err != nil || len(m.Range) != 2 {
		return nil, errors.New("the map's shades are damaged, or have no range")
	}
	plain := *m
	plain.Shades, plain.Values = nil, slices.Repeat(Numbers{math.NaN()}, len(pixels))
	for i, shade := range pixels {
		if shade > 0 {
			plain.Values[i] = m.Range[0] + float64(shade-1)/(shadeCount-1)*(m.Range[1]-m.Range[0])
		}
	}
	return &plain, nil
}
