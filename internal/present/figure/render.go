package figure

import (
	"image"
	"image/png"
	"io"
	"math"
	"slices"
)

// PanelWidth is the width in CSS pixels at which a panel is meant to be seen; it fits a phone. Pictures have twice as
// many pixels.
const PanelWidth = 380

const (
	margin     = 10
	innerWidth = PanelWidth - 2*margin
	titleRoom  = 20
)

// drawing is a panel, measured and ready to draw.
type drawing struct {
	above, below float64 // the room it needs on each side of its frame's top edge, the title apart
	draw         func(c *canvas, cell box, frameTop float64)
}

// Picture is a drawn figure.
type Picture struct {
	Whole  image.Image
	Panels []image.Image // parts of the whole, for a page to arrange to its width
}

// Draw draws the figure.
func (f Figure) Draw() (Picture, error) {
	if err := f.Validate(); err != nil {
		return Picture{}, err
	}
	c, cells := f.render()
	picture := Picture{Whole: c.pixels}
	for _, cell := range cells {
		picture.Panels = append(picture.Panels, c.pixels.SubImage(cell.pixels()))
	}
	return picture, nil
}

// PNG draws the figure into a file.
func (f Figure) PNG(w io.Writer) error {
	picture, err := f.Draw()
	if err != nil {
		return err
	}
	return EncodePNG(w, picture.Whole)
}

// EncodePNG writes a picture, or one of its panels.
func EncodePNG(w io.Writer, pixels image.Image) error {
	return (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(w, pixels)
}

func (f Figure) columns() int {
	switch n := len(f.Panels); {
	case f.Columns > 0:
		return min(f.Columns, n)
	case n <= 2 || n == 4:
		return min(n, 2)
	default:
		return max(3, int(math.Sqrt(float64(n))))
	}
}

// render also gives the place of each panel.
func (f Figure) render() (c *canvas, cells []box) {
	width, top := float64(f.columns()*PanelWidth), float64(margin)
	if f.Title != "" {
		top += 26
	}
	var steps []func(*canvas)
	for row := range slices.Chunk(f.Panels, f.columns()) {
		var title, above, below float64 // shared, so that the frames of a row line up
		for i, panel := range row {
			var d drawing
			if panel.Map != nil {
				d = mapDrawing(panel)
			} else {
				d = chartDrawing(panel)
			}
			if panel.Title != "" {
				title = titleRoom
			}
			above, below = max(above, d.above), max(below, d.below)
			cell := box{left: float64(i*PanelWidth + margin), right: float64((i+1)*PanelWidth - margin), top: top}
			steps = append(steps, func(c *canvas) {
				c.text(titleFace, titleFace.fit(panel.Title, innerWidth), point{cell.left, cell.top + 7}, starting, across)
				d.draw(c, cell, cell.top+title+above)
			})
		}
		height := math.Ceil(title + above + below + 1.5*margin)
		for i := range row {
			left := float64(i * PanelWidth)
			cells = append(cells, box{left, top - margin/2, left + PanelWidth, top + height - margin})
		}
		top += height
	}
	c = newCanvas(width, top-margin)
	c.text(headingFace, headingFace.fit(f.Title, width-2*margin), point{margin, margin + 8}, starting, across)
	for _, step := range steps {
		step(c)
	}
	return c, cells
}
