package figure

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// axis maps values to a fraction of its length. On a logarithmic one, low and high are exponents of ten.
type axis struct {
	label     string
	log       bool
	names     []string
	low, high float64
	whole     bool // every value is an integer, so the ticks are too
}

type tick struct {
	at    float64 // as a fraction of the axis
	label string  // empty for a minor tick
}

func newAxis(label string, log bool) *axis {
	return &axis{label: label, log: log, low: math.Inf(1), high: math.Inf(-1), whole: true}
}

func (a *axis) shows(v float64) bool { return drawable(v) && (!a.log || v > 0) }

func (a *axis) include(values ...float64) {
	for _, v := range values {
		if !a.shows(v) {
			continue
		}
		a.whole = a.whole && v == math.Trunc(v)
		if a.log {
			v = math.Log10(v)
		}
		a.low, a.high = min(a.low, v), max(a.high, v)
	}
}

func (a *axis) empty() bool { return a.low > a.high }

// settle gives the axis a length even if its values have none, then adds a margin at each end.
func (a *axis) settle(margin float64) *axis {
	size := max(math.Abs(a.low), math.Abs(a.high))
	switch {
	case a.empty():
		a.low, a.high = 0, 1
	case a.high-a.low > max(1e-11*size, 1e-290) && (!a.log || a.high-a.low > 1e-9):
	case a.log || size < 1e-280 || a.whole && size < 1e3:
		a.low, a.high = a.low-1, a.high+1
	default:
		a.low, a.high = a.low-size/10, a.high+size/10
	}
	margin *= a.high - a.low
	a.low, a.high = a.low-margin, a.high+margin
	return a
}

// fraction puts what lies beyond the axis at its ends.
func (a *axis) fraction(v float64) float64 {
	if a.log {
		v = math.Log10(max(v, 0))
	}
	return min(1, max(0, (v-a.low)/(a.high-a.low)))
}

// ticks gives as many round values as fit in the length, with labels side by side or else stacked.
func (a *axis) ticks(length float64, sideBySide bool) []tick {
	if a.names != nil {
		var ticks []tick
		for i := 0; i < len(a.names); i += 1 + int(float64(len(a.names))*12/length) {
			ticks = append(ticks, tick{a.fraction(float64(i + 1)), tickFace.fit(a.names[i], 100)})
		}
		return ticks
	}
	most := max(2.5, length/28)
	if sideBySide {
		most = max(2.5, length/38)
	}
	for {
		ticks := a.roundTicks(most)
		if most <= 2 || !sideBySide || !crowded(ticks, length) {
			return ticks
		}
		most--
	}
}

func crowded(ticks []tick, length float64) bool {
	end := math.Inf(-1)
	for _, t := range ticks {
		if t.label == "" {
			continue
		}
		half := tickFace.width(t.label) / 2
		if t.at*length-half < end+8 {
			return true
		}
		end = t.at*length + half
	}
	return false
}

func (a *axis) roundTicks(most float64) []tick {
	low, high := a.low, a.high
	if a.log {
		if high-low >= 1 {
			return a.decadeTicks(most)
		}
		low, high = math.Pow(10, low), math.Pow(10, high)
	}
	step := roundStep(max((high-low)/most, 1e-300))
	if a.whole && high-low > 1 {
		step = max(step, 1)
	}
	var ticks []tick
	for k := math.Ceil(low/step - 1e-6); k <= high/step+1e-6 && len(ticks) < 50; k++ {
		ticks = append(ticks, tick{a.fraction(k * step), tickLabel(k*step, step, max(-low, high))})
	}
	return ticks
}

// roundStep is the least of 1, 2 or 5 times a power of ten that reaches the given size.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, multiple := range []float64{1, 2, 5} {
		if multiple*power >= least {
			return multiple * power
		}
	}
	return 10 * power
}

func (a *axis) decadeTicks(most float64) []tick {
	decades := a.high - a.low
	stride := int(max(1, roundStep(decades/(1.2*most))))
	plain := a.low > -4 && a.high < 5
	var ticks []tick
	for exponent := int(math.Floor(a.low)); float64(exponent) <= a.high; exponent++ {
		for multiple := 1; multiple <= 9 && (multiple == 1 || decades <= 7); multiple++ {
			t := tick{at: (float64(exponent) + math.Log10(float64(multiple)) - a.low) / decades}
			power := math.Pow10(exponent)
			switch labelled := multiple == 1 && exponent%stride == 0 || decades < 2 && (multiple == 2 || multiple == 5); {
			case t.at < 0 || t.at > 1 || !labelled && decades > 40:
				continue
			case labelled && plain:
				t.label = tickLabel(float64(multiple)*power, power, 1)
			case labelled && multiple > 1:
				t.label = strconv.Itoa(multiple) + "×" + powerOfTen(exponent)
			case labelled:
				t.label = powerOfTen(exponent)
			}
			ticks = append(ticks, t)
		}
	}
	return ticks
}

func powerOfTen(exponent int) string {
	raise := func(r rune) rune { return superscripts[slices.Index(digits, r)] }
	return "10" + strings.Map(raise, minus(strconv.Itoa(exponent)))
}

func minus(text string) string { return strings.ReplaceAll(text, "-", "−") }

// tickLabel writes v to the precision of the step, with a power of ten if the axis reaches a very large or small size.
func tickLabel(v, step, size float64) string {
	if math.Abs(v) < step/2 {
		return "0"
	}
	suffix := ""
	if size >= 1e6 || size < 1e-3 {
		exponent := math.Floor(math.Log10(size))
		v, step, suffix = v/math.Pow(10, exponent), step/math.Pow(10, exponent), "×"+powerOfTen(int(exponent))
	}
	return minus(strconv.FormatFloat(v, 'f', max(0, -int(math.Floor(math.Log10(step)+1e-6))), 64)) + suffix
}

func widest(ticks []tick) float64 {
	width := 0.0
	for _, t := range ticks {
		width = max(width, tickFace.width(t.label))
	}
	return width
}

func (t tick) length() float64 {
	if t.label == "" {
		return 2
	}
	return 4
}

// Room taken by a row of tick labels, and by an axis's name.
const tickRoom, nameRoom = 20, 17

func (a *axis) nameRoom() float64 {
	if a.label == "" {
		return 0
	}
	return nameRoom
}

// turned tells whether the names along a bottom axis must read upwards to fit.
func (a *axis) turned(length float64) bool {
	return a.names != nil && crowded(a.ticks(length, true), length)
}

func (a *axis) roomBelow(length float64) float64 {
	if a.turned(length) {
		return 10 + widest(a.ticks(length, true)) + a.nameRoom()
	}
	return tickRoom + a.nameRoom()
}

func (a *axis) roomBeside(length float64) float64 {
	return 9 + widest(a.ticks(length, false)) + a.nameRoom()
}

func (a *axis) drawBelow(c *canvas, frame, cell box) {
	length := frame.right - frame.left
	turned := a.turned(length)
	for _, t := range a.ticks(length, true) {
		x := frame.left + t.at*length
		c.fill(grey, box{x, frame.bottom, x, frame.bottom + t.length()})
		if half := tickFace.width(t.label) / 2; turned {
			c.text(tickFace, t.label, point{x, frame.bottom + 7}, ending, upwards)
		} else {
			c.text(tickFace, t.label, point{min(x, cell.right-half), frame.bottom + 12}, centred, across)
		}
	}
	middle := frame.left + length/2
	name := labelFace.fit(a.label, 2*min(cell.right-middle, middle-cell.left))
	c.text(labelFace, name, point{middle, frame.bottom + a.roomBelow(length) - 8}, centred, across)
}

// drawBeside draws to the left of the frame if side is −1, and to the right if it is 1.
func (a *axis) drawBeside(c *canvas, frame box, side float64) {
	length, edge, align := frame.bottom-frame.top, frame.left, float64(ending)
	if side > 0 {
		edge, align = frame.right, starting
	}
	for _, t := range a.ticks(length, false) {
		y := frame.bottom - t.at*length
		c.fill(grey, box{edge, y, edge + side*t.length(), y})
		c.text(tickFace, t.label, point{edge + side*7, y}, align, across)
	}
	middle := point{edge + side*(a.roomBeside(length)-7), frame.top + length/2}
	c.text(labelFace, labelFace.fit(a.label, length+30), middle, centred, upwards)
}
