package figure

import (
	"image"
	"image/color"
	"math"
	"sync"

	gonumpalette "gonum.org/v1/plot/palette"
	"gonum.org/v1/plot/palette/moreland"
)

const (
	maxMapHeight = 300
	maxAspect    = 12 // a domain more slender than this is stretched, or it would be a line
	barWidth     = 10
)

type ramp [256]color.RGBA

func newRamp(colours gonumpalette.ColorMap) *ramp {
	var r ramp
	colours.SetMin(0)
	colours.SetMax(1)
	for i := range r {
		colour, err := colours.At((float64(i) + 0.5) / float64(len(r)))
		if err != nil {
			panic(err) // the colours are constants
		}
		r[i] = color.RGBAModel.Convert(colour).(color.RGBA)
	}
	return &r
}

var (
	// sequential passes through five colours of viridis (Smith and van der Walt), with lightness rising evenly.
	sequential = sync.OnceValue(func() *ramp {
		colours, err := moreland.NewLuminance([]color.Color{
			color.RGBA{0x44, 0x06, 0x54, 0xff}, color.RGBA{0x3b, 0x52, 0x8b, 0xff}, color.RGBA{0x21, 0x91, 0x8c, 0xff},
			color.RGBA{0x5e, 0xc9, 0x62, 0xff}, color.RGBA{0xfb, 0xe7, 0x25, 0xff},
		})
		if err != nil {
			panic(err)
		}
		return newRamp(colours)
	})
	diverging = sync.OnceValue(func() *ramp { return newRamp(moreland.SmoothBlueRed()) })
)

// colourAxis is the scale of the colour bar.
func (m *Map) colourAxis() *axis {
	a := newAxis(m.Label, false)
	if len(m.Range) > 0 {
		a.include(m.Range...)
	} else {
		a.include(m.Values...)
		if m.Diverging {
			a.include(-a.low, -a.high)
		}
	}
	a.whole = false
	return a.settle(0)
}

// shade gives white for NaN. A diverging map is neutral at zero even if its range is lopsided.
func (m *Map) shade(scale *axis, v float64) color.RGBA {
	if math.IsNaN(v) {
		return color.RGBA(white)
	}
	if m.Diverging {
		return diverging()[int(127.99*(1+min(scale.high, max(scale.low, v))/max(-scale.low, scale.high)))]
	}
	return sequential()[int(255.99*scale.fraction(v))]
}

func mapDrawing(panel Panel) drawing {
	m, _ := panel.Map.unpacked() // it has been validated
	x, y, scale := newAxis(panel.XLabel, false), newAxis(panel.YLabel, false), m.colourAxis()
	for i, a := range []*axis{x, y} {
		if m.onGrid() {
			a.include(m.Origin[i]-m.Spacing[i]/2, m.Origin[i]+m.Spacing[i]*(float64(m.Shape[i])-0.5))
			a.settle(0)
		} else {
			a.include([]Numbers{m.X, m.Y}[i]...)
			a.settle(0.03)
		}
		a.whole = false
	}
	aspect := min(maxAspect, max(1.0/maxAspect, (x.high-x.low)/(y.high-y.low)))
	barBelow := aspect > 1.6
	left, right := max(36, y.roomBeside(min(maxMapHeight, 270/aspect))), 4.0
	if !barBelow {
		right = max(68, 10+barWidth+scale.roomBeside(200))
	}
	width := math.Floor(max(20, min(innerWidth-left-right, maxMapHeight*aspect)))
	height := math.Round(width / aspect)
	below := height + x.roomBelow(width)
	barTop := below + 3
	if barBelow {
		below = barTop + barWidth + scale.roomBelow(width)
	}
	return drawing{above: 4, below: below, draw: func(c *canvas, cell box, top float64) {
		frame := box{cell.left + left, top, cell.left + left + width, top + height}
		if m.onGrid() {
			m.paintGrid(c.pixels, frame.pixels(), scale)
		} else {
			m.paintPoints(c.pixels, frame.pixels(), x, y, scale)
		}
		c.outline(grey, frame)
		m.markSites(c, frame, x, y)
		x.drawBelow(c, frame, cell)
		y.drawBeside(c, frame, -1)

		bar := box{frame.right + 10, frame.top, frame.right + 10 + barWidth, frame.bottom}
		if barBelow {
			bar = box{frame.left + width/6, top + barTop, frame.right - width/6, top + barTop + barWidth}
		}
		paint(c.pixels, bar.pixels(), func(along, up float64) color.RGBA {
			if !barBelow {
				along = up
			}
			return m.shade(scale, scale.low+along*(scale.high-scale.low))
		})
		c.outline(grey, bar)
		if barBelow {
			scale.drawBelow(c, bar, cell)
		} else {
			scale.drawBeside(c, bar, 1)
		}
	}}
}

// paint colours each pixel by the place of its centre, as fractions of the rectangle from its bottom left.
func paint(pixels *image.RGBA, r image.Rectangle, colour func(x, y float64) color.RGBA) {
	for row := range r.Dy() {
		for column := range r.Dx() {
			x, y := (float64(column)+0.5)/float64(r.Dx()), (float64(row)+0.5)/float64(r.Dy())
			pixels.SetRGBA(r.Min.X+column, r.Max.Y-1-row, colour(x, y))
		}
	}
}

func (m *Map) paintGrid(pixels *image.RGBA, r image.Rectangle, scale *axis) {
	paint(pixels, r, func(x, y float64) color.RGBA {
		return m.shade(scale, m.Values[int(y*float64(m.Shape[1]))*m.Shape[0]+int(x*float64(m.Shape[0]))])
	})
}

// paintPoints gives each pixel the value of the nearest point, and leaves it white if none is near.
func (m *Map) paintPoints(pixels *image.RGBA, r image.Rectangle, x, y, scale *axis) {
	width, height := r.Dx(), r.Dy()
	reach := min(30, max(2, 1.5*math.Sqrt(float64(width*height)/float64(max(1, len(m.Values))))))
	closeness := make([]float64, width*height)
	for i := 0; i < len(m.Values); i += 1 + len(m.Values)/len(closeness) {
		if !drawable(m.X[i], m.Y[i]) {
			continue
		}
		px, py := x.fraction(m.X[i])*float64(width)-0.5, y.fraction(m.Y[i])*float64(height)-0.5
		colour := m.shade(scale, m.Values[i])
		for row := max(0, int(py-reach)); row <= min(height-1, int(py+reach)); row++ {
			for column := max(0, int(px-reach)); column <= min(width-1, int(px+reach)); column++ {
				dx, dy := float64(column)-px, float64(row)-py
				if near := reach*reach - dx*dx - dy*dy; near > closeness[row*width+column] {
					closeness[row*width+column] = near
					pixels.SetRGBA(r.Min.X+column, r.Max.Y-1-row, colour)
				}
			}
		}
	}
}

func (m *Map) markSites(c *canvas, frame box, x, y *axis) {
	width, height := frame.right-frame.left, frame.bottom-frame.top
	inside := func(a *axis, v float64) bool { return math.Abs(v-(a.low+a.high)/2) <= 0.501*(a.high-a.low) }
	var sites []point
	for _, site := range m.Sites {
		if inside(x, site[0]) && inside(y, site[1]) {
			sites = append(sites, point{frame.left + x.fraction(site[0])*width, frame.bottom - y.fraction(site[1])*height})
		}
	}
	radius := min(2, 0.1*math.Sqrt(width*height/float64(max(1, len(sites))))) // many must not hide the field
	c.dots(ink, radius, sites...)
	c.dots(white, 0.65*radius, sites...)
}
