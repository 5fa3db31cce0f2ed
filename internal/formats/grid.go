package formats

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

var gridKeys = []string{
	"ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy", "nodata_value",
}

// gridNoData is the format's no-data value where a file gives none.
const gridNoData = -9999

// gridLayout reads the header of an ESRI ASCII grid, whose first row is the northernmost.
func gridLayout(text string, options Options) (*layout, error) {
	header, end := map[string]float64{}, 0
	for _, l := range firstLines(text, len(gridKeys)) {
		cells := strings.Fields(l.text[:min(len(l.text), 200)])
		if len(cells) != 2 || !slices.Contains(gridKeys, strings.ToLower(cells[0])) {
			break
		}
		key := strings.ToLower(cells[0])
		v, ok := parseEither(cells[1])
		if !ok && key == "nodata_value" && isMissing(cells[1]) {
			v = math.NaN()
		} else if !ok {
			break
		}
		header[key], end = v, l.number
	}
	columns, hasColumns := header["ncols"]
	rows, hasRows := header["nrows"]
	if !hasColumns || !hasRows {
		return nil, nil
	}
	whole := columns == math.Trunc(columns) && rows == math.Trunc(rows)
	if !whole || min(rows, columns) < 1 || max(rows, columns) > maxRows {
		return nil, fmt.Errorf("a grid cannot have ncols %g and nrows %g", columns, rows)
	}
	l, err := below(text, end, nil, whiteSpace, options)
	if err != nil {
		return nil, err
	}
	l.width, l.noData = int(columns), []float64{gridNoData}
	if none, ok := header["nodata_value"]; ok {
		l.noData[0] = none
	}
	if len(l.body) != int(rows) { // the format lets lines break anywhere
		if err := l.rewrap(false); err != nil {
			return nil, err
		}
	}
	if len(l.body) != int(rows) {
		return nil, fmt.Errorf("the header gives %g rows of %g values, but %d follow", rows, columns, len(l.body))
	}
	if err := checkSize(len(l.body), l.width); err != nil {
		return nil, err
	}
	l.axes = map[string][]float64{}
	for axis, count := range map[string]int{"x": l.width, "y": len(l.body)} {
		if centres := gridCentres(header, axis, count); centres != nil && options.Skip <= end && options.SkipRows == nil {
			l.axes[axis] = centres
		}
	}
	slices.Reverse(l.axes["y"])
	return l, nil
}

// gridCentres gives the centres of the cells along an axis, or nil if the header does not place them.
func gridCentres(header map[string]float64, axis string, count int) []float64 {
	step := cmp.Or(header["d"+axis], header["cellsize"])
	first, placed := header[axis+"llcenter"]
	if corner, ok := header[axis+"llcorner"]; ok {
		first, placed = corner+step/2, true
	}
	if !placed || step <= 0 {
		return nil
	}
	centres := make([]float64, count)
	for i := range centres {
		centres[i] = first + float64(i)*step
	}
	return centres
}
