package figure

import "fmt"

const (
	legendRow   = 14
	swatchWidth = 18
	maxEntries  = 16
)

// legend stands above the frame, where it cannot cover the data.
type legend []entry

type entry struct {
	label  string
	offset point
	swatch func(c *canvas, left, right point)
}

func (ch *chart) legend(width float64) legend {
	var key legend
	for i, s := range ch.Series {
		if s.Label == "" {
			continue
		}
		colour := ch.colours[i]
		key = append(key, entry{label: s.Label, swatch: func(c *canvas, left, right point) {
			patch := box{left.x, left.y - 4.5, right.x, right.y + 4.5}
			switch {
			case s.Style == "bars":
				c.fill(colour, patch)
			case len(s.Lower) > 0 && (len(s.Y) == 0 || !s.discrete()):
				c.fill(translucent(colour, 0x40), patch)
			}
			if len(s.Y) > 0 && !s.discrete() {
				c.stroke(colour, 1.5, s.dashes(), left, right)
			}
			if s.Style == "points" || s.Style == "linepoints" {
				c.dots(colour, 2.4, point{(left.x + right.x) / 2, left.y})
			}
		}})
	}
	for i, rule := range ch.rules() {
		if rule.Label != "" {
			key = append(key, entry{label: rule.Label, swatch: func(c *canvas, left, right point) {
				c.stroke(grey, 1, ruleDashes[i%len(ruleDashes)], left, right)
			}})
		}
	}
	if len(key) > maxEntries {
		key = append(key[:maxEntries-1], entry{label: fmt.Sprintf("and %d more", len(key)-maxEntries+1)})
	}
	var next point
	for i := range key {
		key[i].label = tickFace.fit(key[i].label, width-swatchWidth-4)
		need := swatchWidth + 4 + tickFace.width(key[i].label)
		if next.x > 0 && next.x+need > width {
			next = point{0, next.y + legendRow}
		}
		key[i].offset = next
		next.x += need + 12
	}
	return key
}

func (key legend) height() float64 {
	if len(key) == 0 {
		return 0
	}
	return key[len(key)-1].offset.y + legendRow + 3
}

func (key legend) draw(c *canvas, corner point) {
	for _, e := range key {
		left := point{corner.x + e.offset.x, corner.y + e.offset.y + legendRow/2}
		if e.swatch != nil {
			e.swatch(c, left, point{left.x + swatchWidth, left.y})
		}
		c.text(tickFace, e.label, point{left.x + swatchWidth + 4, left.y}, starting, across)
	}
}
