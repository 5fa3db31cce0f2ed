package figure

import (
	"encoding/json"
	"flag"
	"fmt"
	"image"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework"
)

// Property tests are repeatable; -rapid.seed=0 draws fresh cases.
func init() { _ = flag.Set("rapid.seed", "1") }

// extent is the smallest rectangle that holds every pixel of a colour.
func extent(p Panel, colour color.RGBA) image.Rectangle {
	var found image.Rectangle
	c, _ := Figure{Panels: []Panel{p}}.render()
	pixels := c.pixels
	for y := range pixels.Rect.Dy() {
		for x := range pixels.Rect.Dx() {
			if pixels.RGBAAt(x, y) == colour {
				found = found.Union(image.Rect(x, y, x+1, y+1))
			}
		}
	}
	return found
}

func TestMapsKeepOrientationAndAspect(t *testing.T) {
	// The colour bar has the same colours, but in strips too narrow to be taken for a cell.
	grid := Panel{Map: &Map{Shape: [2]int{3, 2}, Spacing: [2]float64{2, 1}}}
	grid.Map.Values, grid.Map.Range = []float64{-9, 0, 0, 0, 0, 9}, []float64{-1, 1}
	c, _ := Figure{Panels: []Panel{grid}}.render()
	pixels := c.pixels
	cell := func(colour color.RGBA) image.Rectangle {
		var found image.Rectangle
		for y := range pixels.Rect.Dy() {
			for x := range pixels.Rect.Dx() - 8 {
				if pixels.RGBAAt(x, y) == colour && pixels.RGBAAt(x+8, y) == colour {
					found = found.Union(image.Rect(x, y, x+9, y+1))
				}
			}
		}
		return found
	}
	first, last := cell(sequential()[0]), cell(sequential()[255])
	if first.Empty() || last.Min.X-first.Max.X < first.Dx()-3 || last.Max.Y != first.Min.Y {
		t.Errorf("the first cell at %v and the last at %v are not in opposite corners", first, last)
	}
	if aspect := float64(first.Dx()) / float64(first.Dy()); math.Abs(aspect-2) > 0.05 {
		t.Errorf("a cell of 2 by 1 has the aspect %g", aspect)
	}
}

func TestPointsLandWhereTheyShould(t *testing.T) {
	p := Panel{LogY: true}
	for i, y := range []float64{1, 10, 1000} {
		p.Series = append(p.Series, Series{X: []float64{float64(i)}, Y: []float64{y}})
	}
	for _, p.Vertical = range []bool{false, true} {
		var alongX, alongY [3]float64
		for i := range 3 {
			r := extent(p, color.RGBA(palette[i]))
			if alongX[i], alongY[i] = float64(r.Min.X), -float64(r.Min.Y); p.Vertical {
				alongX[i], alongY[i] = alongY[i], alongX[i]
			}
		}
		share := func(at [3]float64) float64 { return (at[1] - at[0]) / max(0, at[2]-at[0]) }
		if !(math.Abs(share(alongX)-0.5) < 0.01 && math.Abs(share(alongY)-1.0/3) < 0.01) {
			t.Errorf("vertical %v: points at %v, %v", p.Vertical, alongX, alongY)
		}
	}
}

func TestThinningKeepsSpikes(t *testing.T) {
	points := make([]point, 1e5)
	for i := range points {
		points[i] = point{float64(i) / 1e5, 0.5}
	}
	points[12345].y, points[12346].y = 1, 0
	kept := thin(points)
	if len(kept) > 1000 || !slices.Contains(kept, points[12345]) || !slices.Contains(kept, points[12346]) {
		t.Errorf("%d points kept, or a spike lost", len(kept))
	}
}

func TestTickLabelsTellTheTruth(t *testing.T) {
	read := strings.NewReplacer(strings.Fields("− - ×10 e ⁻ - ⁰ 0 ¹ 1 ² 2 ³ 3 ⁴ 4 ⁵ 5 ⁶ 6 ⁷ 7 ⁸ 8 ⁹ 9")...)
	rapid.Check(t, func(t *rapid.T) {
		a := newAxis("", rapid.Bool().Draw(t, "log"))
		low := math.Pow(10, rapid.Float64Range(-30, 30).Draw(t, "size"))
		if !a.log {
			low *= rapid.Float64Range(-1, 1).Draw(t, "sign")
		}
		a.include(low, low+math.Abs(low)*math.Pow(10, rapid.Float64Range(-6, 12).Draw(t, "spread")))
		labelled := 0
		for _, tick := range a.settle(0.05).ticks(chartHeight, false) {
			if tick.label == "" {
				continue
			}
			text := tick.label
			if strings.ContainsAny(text, string(superscripts)) && !strings.Contains(text, "×") {
				text = "1×" + text
			}
			v, err := strconv.ParseFloat(read.Replace(text), 64)
			if labelled++; err != nil || math.Abs(a.fraction(v)-tick.at) > 1e-3 {
				t.Fatalf("%q stands at %g of %+v", tick.label, tick.at, a)
			}
		}
		if labelled < 2 {
			t.Fatalf("%d labels on %+v", labelled, a)
		}
	})
}

func TestAnyNumbersDrawAndSurviveJSON(t *testing.T) {
	extremes := []float64{0, 1, -1, 5e-324, 9e299, -9e299, math.MaxFloat64, math.NaN(), math.Inf(1), math.Inf(-1)}
	values := rapid.OneOf(rapid.Float64(), rapid.SampledFrom(extremes))
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 4).Draw(t, "n")
		list := func() Numbers { return rapid.SliceOfN(values, n, n).Draw(t, "values") }
		flag := func() bool { return rapid.Bool().Draw(t, "flag") }
		p := Panel{Map: &Map{X: list(), Y: list(), Values: list(), Diverging: flag()}}
		if flag() {
			style := rapid.SampledFrom([]string{"dashed", "linepoints", "bars"}).Draw(t, "style")
			p = Panel{LogX: flag(), LogY: flag(), Vertical: flag(), Rules: []Rule{{"r", values.Draw(t, "rule")}},
				Series: []Series{{X: list(), Y: list(), Lower: list(), Upper: list(), Style: style}}}
		}
		f := Figure{Panels: []Panel{p}}
		if err := f.Validate(); err != nil {
			t.Fatal(err)
		}
		if c, _ := f.render(); c.height > 500 {
			t.Fatalf("the panel is %g high", c.height)
		}
		var back Figure
		text, err := json.Marshal(f)
		if err == nil {
			err = json.Unmarshal(text, &back)
		}
		show := func(p Panel) string { return fmt.Sprint(p.Map, p.Series, p.Rules, p.LogX, p.LogY, p.Vertical) }
		if err != nil || show(back.Panels[0]) != show(p) {
			t.Fatalf("%s came back as %+v, %v", text, back, err)
		}
	})
}

func TestValidate(t *testing.T) {
	two := []float64{1, 2}
	drawn := func(dim int, f Field) []Panel { return FieldPanels(framework.Description{Dim: dim}, []Field{f}) }
	for want, panels := range map[string][]Panel{
		"needs 1 to 100 panels":                       nil,
		"panel 2: series 1 (a) has 2 x values but 1":  {{}, {Series: []Series{{Label: "a", X: two, Y: two[:1]}}}},
		`series 1 has the style "dots"`:               {{Series: []Series{{Style: "dots"}}}},
		"has 2 lower and 0 upper":                     {{Series: []Series{{Y: two, Lower: two}}}},
		"2 values for a grid of 2 by 2":               {{Map: &Map{Values: two, Shape: [2]int{2, 2}}}},
		"the lower first":                             {{Map: &Map{Range: []float64{2, 1}}}},
		"series 1 (mean) has 3 x values but 2 y":      drawn(3, Field{Name: "mean", Values: two}),
		"series 1 (with sd) has 2 x values but 1 y v": drawn(2, Field{Name: "with sd", Values: two, SD: two[:1]}),
	} {
		if err := (Figure{Panels: panels}).Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestFieldPanelsPickTheRightUnknowns(t *testing.T) {
	grid := func(shape ...int) *framework.Geometry {
		ones := slices.Repeat([]float64{1}, len(shape))
		return &framework.Geometry{Grid: &framework.Grid{Shape: shape, Origin: ones, Spacing: ones}}
	}
	profiles := func(interleaved bool) *framework.Geometry {
		p := &framework.Profiles{Names: []string{"a", "b"}, Coordinates: []float64{9, 8}, Interleaved: interleaved}
		return &framework.Geometry{Profiles: p}
	}
	partial := grid(2, 2, 3)
	partial.Grid.Active = []int{0, 5, 6, 7, 11}
	for want, g := range map[string]*framework.Geometry{
		"[2 2][NaN 1 2 3] [2 3][NaN NaN 2 3 NaN 4] [2 3][NaN NaN 1 3 NaN 4]": partial,

		"[8 9][1 0] [8 9][3 2]": profiles(false),
		"[8 9][2 0] [8 9][3 1]": profiles(true),
		"[1 2 3][0 1 2]":        grid(1, 3),
		"[2 2][0 1 2 3]":        grid(2, 1, 2),
		"[2 2][4 5 6 7] [2 3][2 3 6 7 10 11] [2 3][1 3 5 7 9 11]": grid(2, 2, 3),
		"[1 5 7][1 0 2]": {Points: [][]float64{{5}, {1}, {7}}},
		"[0 0][0 1]":     {Points: [][]float64{{5, 1}, {1, 2}}},
		"[1][0]":         grid(1),
	} {
		var got []string
		index := series(g.Size(), func(i float64) float64 { return i })
		panels := FieldPanels(framework.Description{Dim: g.Size(), Geometry: g}, []Field{{Values: index}})
		for _, p := range panels {
			if p.Map != nil {
				got = append(got, fmt.Sprintf("%v%v", p.Map.Shape, p.Map.Values))
			} else {
				got = append(got, fmt.Sprintf("%v%v", p.Series[0].X, p.Series[0].Y))
			}
		}
		if err := (Figure{Panels: panels}).Validate(); strings.Join(got, " ") != want || err != nil {
			t.Errorf("got %v, %v; want %s", got, err, want)
		}
	}

	pair := framework.Description{Dim: 2, Names: []string{"a", "b"}}
	named := FieldPanels(pair, []Field{{Values: []float64{10, 20}, SD: []float64{1, 3}}})[0]
	if got := fmt.Sprint(named.XTicks, named.Series[0].Lower, named.Series[1].Upper); got != "[b a] [14 8] [23 11]" {
		t.Errorf("named unknowns: %s", got)
	}
	shared := FieldPanels(framework.Description{Dim: 4, Geometry: grid(2, 2)}, []Field{
		{Values: []float64{0, 1, 1, 1}, Scale: "x"},
		{Values: []float64{2, 2, 2, 5}, Scale: "x"},
		{Values: []float64{7, 8, 9, 9}},
	})
	if got := fmt.Sprint(shared[0].Map.Range, shared[1].Map.Range, shared[2].Map.Range); got != "[0 5] [0 5] []" {
		t.Errorf("ranges: %s", got)
	}
}
