package figure

import (
	"image"
	"image/color"
	"image/draw"
	"math"
	"slices"
	"strings"
	"sync"
	"unicode"

	"codeberg.org/go-fonts/liberation/liberationsansbold"
	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"golang.org/x/image/font/opentype"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgimg"
)

// Lengths are in points, from the top left corner. A point is meant to be shown as one CSS pixel.
const pixelsPerPoint = 2

var (
	ink   = color.NRGBA{0x22, 0x26, 0x2b, 0xff}
	grey  = color.NRGBA{0x6b, 0x72, 0x7a, 0xff}
	faint = color.NRGBA{0xe8, 0xea, 0xed, 0xff}
	white = color.NRGBA{0xff, 0xff, 0xff, 0xff}
)

type point struct{ x, y float64 }

type box struct{ left, top, right, bottom float64 }

func (b box) pixels() image.Rectangle {
	return image.Rect(pixel(b.left), pixel(b.top), pixel(b.right), pixel(b.bottom))
}

func pixel(points float64) int { return int(math.Round(points * pixelsPerPoint)) }

type canvas struct {
	vector *vgimg.Canvas
	pixels *image.RGBA
	height float64
}

func newCanvas(width, height float64) *canvas {
	height = math.Ceil(height)
	vector := vgimg.NewWith(vgimg.UseWH(vg.Length(width), vg.Length(height)), vgimg.UseDPI(72*pixelsPerPoint))
	return &canvas{vector, vector.Image().(*image.RGBA), height}
}

func (c *canvas) at(p point) vg.Point {
	return vg.Point{X: vg.Length(p.x), Y: vg.Length(c.height - p.y)}
}

func (c *canvas) path(points []point) vg.Path {
	var path vg.Path
	path.Move(c.at(points[0]))
	for _, p := range points[1:] {
		path.Line(c.at(p))
	}
	return path
}

func (c *canvas) stroke(colour color.Color, width float64, dashes []vg.Length, points ...point) {
	c.vector.SetColor(colour)
	c.vector.SetLineWidth(vg.Length(width))
	c.vector.SetLineDash(dashes, 0)
	c.vector.Stroke(c.path(points))
}

// hairline draws a translucent line one pixel wide, shared between the two pixels nearest to it.
func (c *canvas) hairline(colour color.NRGBA, points []point) {
	blend := func(x, y int, cover float64) {
		if image.Pt(x, y).In(c.pixels.Rect) {
			rgb := c.pixels.Pix[c.pixels.PixOffset(x, y):]
			for i, channel := range [3]uint8{colour.R, colour.G, colour.B} {
				rgb[i] = uint8(float64(rgb[i]) + 0.8*cover*(float64(channel)-float64(rgb[i])))
			}
		}
	}
	for i, to := range points[1:] {
		from := points[i]
		dx, dy := (to.x-from.x)*pixelsPerPoint, (to.y-from.y)*pixelsPerPoint
		steps := math.Ceil(max(math.Abs(dx), math.Abs(dy)))
		for step := range int(steps) {
			x, y := from.x*pixelsPerPoint+dx*float64(step)/steps, from.y*pixelsPerPoint+dy*float64(step)/steps
			nextX, nextY, share := int(x)+1, int(y), x-math.Floor(x)
			if math.Abs(dx) > math.Abs(dy) {
				nextX, nextY, share = int(x), int(y)+1, y-math.Floor(y)
			}
			blend(int(x), int(y), 1-share)
			blend(nextX, nextY, share)
		}
	}
}

func (c *canvas) polygon(colour color.Color, points []point) {
	c.vector.SetColor(colour)
	c.vector.Fill(c.path(points))
}

// fill paints whole pixels, at least one each way, so that thin rules stay sharp.
func (c *canvas) fill(colour color.Color, b box) {
	r := b.pixels()
	r.Max = image.Pt(max(r.Max.X, r.Min.X+1), max(r.Max.Y, r.Min.Y+1))
	draw.Draw(c.pixels, r, image.NewUniform(colour), image.Point{}, draw.Over)
}

func (c *canvas) outline(colour color.Color, b box) {
	c.fill(colour, box{b.left, b.top, b.right, b.top})
	c.fill(colour, box{b.left, b.bottom, b.right + 0.5, b.bottom})
	c.fill(colour, box{b.left, b.top, b.left, b.bottom})
	c.fill(colour, box{b.right, b.top, b.right, b.bottom})
}

// dots stamps a disc at each point, once for each pixel that has any.
func (c *canvas) dots(colour color.Color, radius float64, points ...point) {
	if len(points) == 0 {
		return
	}
	reach := pixel(radius) + 1
	disc := image.NewAlpha(image.Rect(-reach, -reach, reach+1, reach+1))
	for y := -reach; y <= reach; y++ {
		for x := -reach; x <= reach; x++ {
			cover := radius*pixelsPerPoint + 0.5 - math.Hypot(float64(x), float64(y))
			disc.SetAlpha(x, y, color.Alpha{uint8(255 * min(1, max(0, cover)))})
		}
	}
	source, seen := image.NewUniform(colour), make([]bool, len(c.pixels.Pix)/4)
	for _, p := range points {
		centre := image.Pt(pixel(p.x), pixel(p.y))
		if at := c.pixels.PixOffset(centre.X, centre.Y) / 4; centre.In(c.pixels.Rect) && !seen[at] {
			seen[at] = true
			draw.DrawMask(c.pixels, disc.Rect.Add(centre), source, image.Point{}, disc, disc.Rect.Min, draw.Over)
		}
	}
}

type typeface struct {
	font func() *opentype.Font
	size float64
}

func embedded(data []byte) func() *opentype.Font {
	return sync.OnceValue(func() *opentype.Font {
		parsed, err := opentype.Parse(data)
		if err != nil {
			panic(err) // the font is part of the program
		}
		return parsed
	})
}

var (
	regular, bold = embedded(liberationsansregular.TTF), embedded(liberationsansbold.TTF)

	tickFace, labelFace    = typeface{regular, 10.5}, typeface{regular, 11.5}
	titleFace, headingFace = typeface{bold, 12}, typeface{bold, 14}
)

// span is a stretch of text on one baseline.
type span struct {
	text string
	rise float64
	face font.Face
}

var digits, superscripts, subscripts = []rune("0123456789−+"), []rune("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"), []rune("₀₁₂₃₄₅₆₇₈₉₋₊")

// spans sets raised and lowered digits in a smaller size, since the font has only some of them.
func (t typeface) spans(text string) []span {
	var spans []span
	for _, r := range text {
		rise, size := 0.0, t.size
		if i := slices.Index(superscripts, r); i >= 0 {
			r, rise, size = digits[i], 0.38*t.size, 0.75*t.size
		} else if i := slices.Index(subscripts, r); i >= 0 {
			r, rise, size = digits[i], -0.18*t.size, 0.75*t.size
		} else if unicode.IsControl(r) {
			r = ' '
		}
		if len(spans) == 0 || spans[len(spans)-1].rise != rise {
			spans = append(spans, span{rise: rise, face: font.Face{Font: font.Font{Size: vg.Length(size)}, Face: t.font()}})
		}
		spans[len(spans)-1].text += string(r)
	}
	return spans
}

func (t typeface) width(text string) float64 {
	width := 0.0
	for _, s := range t.spans(text) {
		width += float64(s.face.Width(s.text))
	}
	return width
}

// fit cuts text short with an ellipsis if it is too wide.
func (t typeface) fit(text string, width float64) string {
	runes := []rune(text)
	if len(runes) < 300 && t.width(text) <= width {
		return text
	}
	runes = runes[:min(len(runes), 300)]
	for len(runes) > 0 && t.width(string(runes)+"…") > width {
		runes = runes[:len(runes)-1-len(runes)/30]
	}
	return strings.TrimSpace(string(runes)) + "…"
}

// Where text stands relative to its anchor, and which way it reads.
const (
	starting, centred, ending = 0, 0.5, 1
	across, upwards           = 0, math.Pi / 2
)

// text centres a line's height on the anchor.
func (c *canvas) text(t typeface, text string, anchor point, align, angle float64) {
	c.vector.Push()
	defer c.vector.Pop()
	c.vector.SetColor(ink)
	c.vector.Translate(c.at(anchor))
	c.vector.Rotate(angle)
	x := vg.Length(pixel(-align*t.width(text))) / pixelsPerPoint
	for _, s := range t.spans(text) {
		c.vector.FillString(s.face, vg.Point{X: x, Y: vg.Length(pixel(s.rise-0.35*t.size)) / pixelsPerPoint}, s.text)
		x += s.face.Width(s.text)
	}
}
