package figure

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
)

const (
	chartHeight, profileHeight = 190, 250
	maxVertices                = 4000
)

// palette is Okabe and Ito's, which stays distinct to colour-blind readers, with a darker yellow.
var palette = []color.NRGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x33, 0x33, 0x33, 0xff}, {0x99, 0x90, 0x33, 0xff},
}

// Grey is the number of the colour for what stands in the background.
const Grey = 7

var ruleDashes = [][]vg.Length{{5, 3}, {1.5, 2}, {7, 2, 1.5, 2}}

func translucent(c color.NRGBA, alpha uint8) color.NRGBA { c.A = alpha; return c }

// chart is a panel of series. Until they are placed, its points hold fractions of the X and Y axes.
type chart struct {
	Panel
	x, y    *axis
	colours []color.NRGBA
	frame   box
}

func chartDrawing(panel Panel) drawing {
	ch := &chart{Panel: panel, colours: seriesColours(panel.Series)}
	blank := ch.measure()
	bottom, side, height := ch.x, ch.y, float64(chartHeight)
	if ch.Vertical {
		bottom, side, height = ch.y, ch.x, profileHeight
	}
	left := max(48, side.roomBeside(height))
	length := innerWidth - left - 4
	key := ch.legend(length)
	below := height + bottom.roomBelow(length)
	return drawing{above: key.height(), below: below, draw: func(c *canvas, cell box, top float64) {
		frame := box{cell.left + left, top, cell.left + left + length, top + height}
		ch.frame = frame
		for _, t := range bottom.ticks(length, true) {
			if x := frame.left + t.at*length; t.label != "" {
				c.fill(faint, box{x, frame.top, x, frame.bottom})
			}
		}
		for _, t := range side.ticks(height, false) {
			if y := frame.bottom - t.at*height; t.label != "" {
				c.fill(faint, box{frame.left, y, frame.right, y})
			}
		}
		ch.drawData(c)
		if blank {
			c.text(labelFace, "no values to show", ch.place(point{0.5, 0.5}), centred, across)
		}
		c.outline(grey, frame)
		bottom.drawBelow(c, frame, cell)
		side.drawBeside(c, frame, -1)
		key.draw(c, point{frame.left, top - key.height()})
	}}
}

func seriesColours(series []Series) []color.NRGBA {
	taken := map[int]bool{0: true}
	for _, s := range series {
		taken[s.Colour] = true
	}
	colours, free := make([]color.NRGBA, len(series)), 0
	for i, s := range series {
		if s.Colour == 0 {
			for taken[free] {
				free++
			}
			s.Colour, taken[free] = free, true
		}
		colours[i] = palette[(s.Colour-1)%len(palette)]
	}
	return colours
}

// measure sets the axes, and tells whether there is nothing to draw.
func (ch *chart) measure() (blank bool) {
	ch.x, ch.y = newAxis(ch.XLabel, ch.LogX), newAxis(ch.YLabel, ch.LogY)
	for _, s := range ch.Series {
		for i := range s.length() {
			if x := s.x(i); ch.x.shows(x) {
				ch.x.include(x)
				if len(s.Y) > 0 {
					ch.y.include(s.Y[i])
				}
				if len(s.Lower) > 0 {
					ch.y.include(s.Lower[i], s.Upper[i])
				}
			}
		}
	}
	blank = ch.y.empty()
	ch.y.include(ch.YSpans...)
	for _, rule := range ch.Rules {
		ch.y.include(rule.Y)
	}
	xMargin := 0.025
	if bars := ch.mostBars(); bars > 0 {
		ch.y.include(0)
		xMargin += 0.5 / float64(max(1, bars-1))
	}
	if len(ch.XTicks) > 0 {
		ch.x.names, xMargin = ch.XTicks, 0
		ch.x.include(0.4, float64(len(ch.XTicks))+0.6)
	}
	ch.x.settle(xMargin)
	standing := ch.mostBars() > 0 && !ch.LogY && ch.y.low == 0
	if ch.y.settle(0.05); standing {
		ch.y.low = 0
	}
	return blank
}

func (ch *chart) mostBars() int {
	most := 0
	for _, s := range ch.Series {
		if s.Style == "bars" {
			most = max(most, s.length())
		}
	}
	return most
}

func (ch *chart) place(p point) point {
	if ch.Vertical {
		p = point{p.y, p.x}
	}
	f := ch.frame
	return point{f.left + p.x*(f.right-f.left), f.bottom - p.y*(f.bottom-f.top)}
}

func (ch *chart) placeAll(points []point) []point {
	for i, p := range points {
		points[i] = ch.place(p)
	}
	return points
}

// between is the rectangle with two opposite corners, widened on each side along X.
func (ch *chart) between(a, b point, wider float64) box {
	a, b = ch.place(a), ch.place(b)
	if ch.Vertical {
		return box{min(a.x, b.x), min(a.y, b.y) - wider, max(a.x, b.x), max(a.y, b.y) + wider}
	}
	return box{min(a.x, b.x) - wider, min(a.y, b.y), max(a.x, b.x) + wider, max(a.y, b.y)}
}

// stretches calls visit with each unbroken run of the indices that can be drawn.
func (ch *chart) stretches(s Series, shows func(i int) bool, visit func(from, to int)) {
	from := 0
	for i := range s.length() + 1 {
		if i == s.length() || !ch.x.shows(s.x(i)) || !shows(i) {
			if i > from {
				visit(from, i)
			}
			from = i + 1
		}
	}
}

func (ch *chart) points(s Series, values []float64, from, to int) []point {
	points := make([]point, to-from)
	for i := range points {
		points[i] = point{ch.x.fraction(s.x(from + i)), ch.y.fraction(values[from+i])}
	}
	return points
}

func (s Series) discrete() bool { return s.Style == "points" || s.Style == "bars" }

func (ch *chart) drawData(c *canvas) {
	for i, s := range ch.Series {
		if s.Style == "bars" {
			ch.drawBars(c, i)
		} else {
			ch.drawBand(c, s, ch.colours[i], 0)
		}
	}
	for i, rule := range ch.rules() {
		if rule.Label == "" { // only those in the legend need telling apart
			i = 0
		}
		y := ch.y.fraction(rule.Y)
		c.stroke(grey, 1, ruleDashes[i%len(ruleDashes)], ch.place(point{0, y}), ch.place(point{1, y}))
	}
	for i, s := range ch.Series {
		if s.Style != "bars" && len(s.Y) > 0 {
			ch.drawCurve(c, s, ch.colours[i])
		}
	}
}

// rules gives those that can be drawn, with equal ones as one.
func (ch *chart) rules() []Rule {
	var rules []Rule
	for _, rule := range ch.Rules {
		switch i := slices.IndexFunc(rules, func(r Rule) bool { return r.Y == rule.Y }); {
		case i < 0 && ch.y.shows(rule.Y):
			rules = append(rules, rule)
		case i >= 0 && rules[i].Label == "":
			rules[i].Label = rule.Label
		case i >= 0 && rule.Label != "":
			rules[i].Label += ", " + rule.Label
		}
	}
	return rules
}

func (s Series) dashes() []vg.Length {
	if s.Style == "dashed" {
		return []vg.Length{5, 3}
	}
	return nil
}

func (ch *chart) drawCurve(c *canvas, s Series, colour color.NRGBA) {
	radius := max(0.8, 2.4*min(1, math.Pow(60/float64(len(s.Y)), 0.25)))
	var dots []point
	var lines [][]point
	vertices, length := 0, 0.0
	ch.stretches(s, func(i int) bool { return ch.y.shows(s.Y[i]) }, func(from, to int) {
		points := ch.points(s, s.Y, from, to)
		if s.Style != "points" && len(points) > 1 {
			line := thin(points)
			vertices, length = vertices+len(line), length+travel(line)
			lines = append(lines, ch.placeAll(line))
		}
		if s.Style == "points" || s.Style == "linepoints" || len(points) == 1 {
			dots = append(dots, ch.placeAll(points)...)
		}
	})
	for _, line := range lines {
		if length > 15 || vertices > maxVertices { // a trace: full strokes would be slow, and merge into a block
			c.hairline(colour, line)
		} else {
			c.stroke(colour, 1.5, s.dashes(), line...)
		}
	}
	c.dots(colour, radius, dots...)
}

func travel(points []point) float64 {
	sum := 0.0
	for i, p := range points[1:] {
		sum += math.Hypot(p.x-points[i].x, p.y-points[i].y)
	}
	return sum
}

// columns parts a line into runs that are too narrow to tell apart, and gives the lowest and highest point of each.
func columns(points []point, visit func(low, high int)) {
	for from := 0; from < len(points); {
		low, high, to := from, from, from+1
		for ; to < len(points) && math.Abs(points[to].x-points[from].x) < 1.0/400; to++ {
			if points[to].y < points[low].y {
				low = to
			} else if points[to].y > points[high].y {
				high = to
			}
		}
		visit(low, high)
		from = to
	}
}

// thin copies a line with fewer vertices, keeping its spikes as long as it does not keep doubling back.
func thin(points []point) []point {
	if len(points) <= 800 {
		return slices.Clone(points)
	}
	kept := []point{points[0]}
	columns(points, func(low, high int) { kept = append(kept, points[min(low, high)], points[max(low, high)]) })
	return spaced(slices.Compact(append(kept, points[len(points)-1])))
}

func spaced(points []point) []point {
	stride := 1 + len(points)/maxVertices
	kept := points[:0]
	for i := 0; i < len(points); i += stride {
		kept = append(kept, points[i])
	}
	return kept
}

// drawBand moves error bars along X by the given fraction of the axis.
func (ch *chart) drawBand(c *canvas, s Series, colour color.NRGBA, shift float64) {
	if len(s.Lower) == 0 {
		return
	}
	ch.stretches(s, func(i int) bool { return !math.IsNaN(s.Lower[i]) && !math.IsNaN(s.Upper[i]) }, func(from, to int) {
		lower, upper := ch.points(s, s.Lower, from, to), ch.points(s, s.Upper, from, to)
		if s.discrete() || len(lower) == 1 {
			for i := 0; i < len(lower); i += 1 + len(lower)/maxVertices {
				lower[i].x, upper[i].x = lower[i].x+shift, upper[i].x+shift
				c.fill(translucent(colour, 0x80), ch.between(lower[i], upper[i], min(1, 40/float64(s.length()))))
			}
			return
		}
		var outline, back []point
		if len(lower) <= 800 {
			outline, back = lower, upper
		} else {
			columns(lower, func(low, _ int) { outline = append(outline, lower[low]) })
			columns(upper, func(_, high int) { back = append(back, upper[high]) })
		}
		slices.Reverse(back)
		c.polygon(translucent(colour, 0x30), ch.placeAll(append(spaced(outline), spaced(back)...)))
	})
}

// drawBars sets the bars of several series side by side.
func (ch *chart) drawBars(c *canvas, index int) {
	slot, slots, gap := 0, 0, 0.5
	for i, s := range ch.Series {
		if s.Style != "bars" {
			continue
		}
		if slots++; i < index {
			slot++
		}
		for j := 1; j < s.length(); j++ {
			if step := math.Abs(ch.x.fraction(s.x(j)) - ch.x.fraction(s.x(j-1))); step > 0 {
				gap = min(gap, step)
			}
		}
	}
	s, width := ch.Series[index], 0.8*gap/float64(slots)
	shift := (float64(slot) - float64(slots-1)/2) * width
	ch.stretches(s, func(i int) bool { return len(s.Y) > 0 && ch.y.shows(s.Y[i]) }, func(from, to int) {
		for _, p := range thin(ch.points(s, s.Y, from, to)) {
			left, right := max(0, p.x+shift-width/2), min(1, p.x+shift+width/2)
			c.fill(ch.colours[index], ch.between(point{left, ch.y.fraction(0)}, point{right, p.y}, 0))
		}
	})
	ch.drawBand(c, s, ink, shift)
}
