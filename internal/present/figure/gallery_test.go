package figure

import (
	"bytes"
	"flag"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework"
)

var galleryDir = flag.String("gallery", "", "a folder in which to keep the test pictures")

func series(n int, f func(i float64) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = f(float64(i))
	}
	return values
}

func on(g framework.Geometry, f func(at []float64) float64) (framework.Description, []float64) {
	return framework.Description{Dim: g.Size(), Geometry: &g}, series(g.Size(), func(i float64) float64 {
		at, _ := g.Location(int(i))
		return f(at)
	})
}

func gallery() map[string]Figure {
	random := rand.New(rand.NewPCG(1, 1))
	noise := func(float64) float64 { return random.NormFloat64() }
	wave := func(at []float64) float64 { return math.Sin(4*at[0]+2*at[len(at)-1]) * math.Cos(5*at[1]) }
	constant := func(v float64) func(float64) float64 { return func(float64) float64 { return v } }

	plane, mean := on(framework.Geometry{
		Grid: &framework.Grid{Shape: []int{120, 40}, Origin: []float64{0.0125, 0.0125}, Spacing: []float64{0.025, 0.025}},
		Axes: []string{"s₁", "s₂"}, Label: "log permeability", Sites: [][]float64{{0.5, 0.5}, {2.5, 0.2}, {3, 1}},
	}, wave)
	maps := FieldPanels(plane, []Field{
		{Name: "Posterior mean", Values: mean, SD: series(4800, func(i float64) float64 { return 0.3 + i/1e4 })},
		{Name: "Basis vector φ₁", Values: mean, Diverging: true, Label: "weight"},
	})
	space, values := on(framework.Geometry{
		Grid: &framework.Grid{Shape: []int{20, 20, 50}, Origin: []float64{0, 0, 0}, Spacing: []float64{0.05, 0.05, 0.05}},
		Axes: []string{"x", "y", "z"}, Label: "velocity (km/s)",
	}, wave)
	maps = append(maps, FieldPanels(space, []Field{{Name: "Mean", Values: values}})[:2]...)
	cloud := framework.Geometry{Label: "head (m)"}
	for range 1500 {
		cloud.Points = append(cloud.Points, []float64{random.Float64(), random.Float64()})
	}
	scattered, values := on(cloud, wave)
	maps = append(maps, FieldPanels(scattered, []Field{{Name: "Scattered", Values: values}})...)

	altitudes := series(50, func(i float64) float64 { return 25 + i })
	gases, values := on(framework.Geometry{
		Profiles: &framework.Profiles{Names: []string{"O₃"}, Coordinates: altitudes},
		Axes:     []string{"altitude (km)"}, Label: "log density",
	}, func(at []float64) float64 { return 30 - at[0]/8 + math.Sin(at[0]/5) })
	charts := FieldPanels(gases, []Field{
		{Name: "posterior", Values: values, SD: series(50, func(i float64) float64 { return 0.1 + i/60 })},
		{Name: "truth", Values: series(50, func(i float64) float64 { return values[int(i)] + 0.3 }), Style: "dashed"},
	})
	named := framework.Description{Dim: 3, Names: []string{"log k", "log storage", "<b>$x$</b>"}}
	charts = append(charts, FieldPanels(named, []Field{
		{Name: "prior", Values: []float64{0, 0, 0}, SD: []float64{1, 1, 1}},
		{Name: "posterior", Values: []float64{1, -0.5, 0}, SD: []float64{0.1, 0.3, 0.9}},
	})...)
	spectra := []Series{
		{Label: "60×20", Y: series(40, func(i float64) float64 { return 2e6 * math.Exp(-i/2) }), Style: "linepoints"},
		{Label: "120×40", Y: series(40, func(i float64) float64 { return 1e6 * math.Exp(-i/2.2) }), Style: "points"},
	}
	threshold, distances := []Rule{{"τ = 0.1", 0.1}}, series(500, func(i float64) float64 { return 3e-5 / (1 + i) })
	charts = append(charts,
		Panel{Title: "Spectrum", XLabel: "index", YLabel: "eigenvalue λ", LogY: true, Rules: threshold, Series: spectra},
		Panel{Title: "Traces", XLabel: "draw", YLabel: "θ₁", Series: []Series{
			{Label: "chain 1", Y: series(5000, noise)}, {Label: "chain 2", Y: series(5000, noise)},
			{Label: "chain 3", Y: series(5000, noise)}, {Label: "chain 4", Y: series(5000, noise)},
		}},
		Panel{Title: "Cost", YLabel: "seconds", XTicks: []string{"mode", "subspace", "sampling"}, Series: []Series{
			{Label: "host", Y: []float64{1, 4, 9}, Style: "bars"},
			{Label: "model", Y: []float64{2, 7, 3}, Lower: []float64{1, 6, 2}, Upper: []float64{3, 8, 4}, Style: "bars"},
		}},
		Panel{Title: "Distance", XLabel: "iteration", LogX: true, Series: []Series{{Y: distances}}},
	)

	long := strings.Repeat("a very long name ", 9)
	ticks, level := []string{long, "b", "c", "the fourth", "e"}, Series{Label: long, Y: series(5, constant(0.25))}
	gaps := Series{Y: []float64{1, 2, 0, 3, math.NaN(), 4, 5, math.Inf(1)}}
	gaps.Lower, gaps.Upper = series(8, constant(-1)), series(8, constant(6))
	flat := &Map{Values: []float64{2, 2, math.NaN(), 2}, Shape: [2]int{2, 2}, Spacing: [2]float64{1e5, 1e5}}
	return map[string]Figure{
		"maps": {Title: "Maps", Panels: maps}, "charts": {Panels: charts}, "meshes": {Panels: meshPanels()},
		"awkward": {Panels: []Panel{
			{Title: "empty"},
			{Title: long, XLabel: long, YLabel: long, XTicks: ticks, Series: []Series{level}},
			{Title: "gaps", LogY: true, Series: []Series{gaps}},
			{Title: "offset", Series: []Series{{X: []float64{1e9, 1e9 + 1}, Y: []float64{-5922.441, -5922.444}}}},
			{Title: "constant", Map: flat},
			{Title: "cloud", Series: []Series{{X: series(1e4, noise), Y: series(1e4, noise), Style: "points"}}},
		}},
	}
}

func TestGalleryDraws(t *testing.T) {
	for name, f := range gallery() {
		var picture bytes.Buffer
		if err := f.PNG(&picture); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if *galleryDir != "" {
			if err := os.WriteFile(filepath.Join(*galleryDir, name+".png"), picture.Bytes(), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if size, err := png.DecodeConfig(&picture); err != nil || size.Width != 3*PanelWidth*pixelsPerPoint {
			t.Errorf("%s: %d pixels wide, %v", name, size.Width, err)
		}
	}
}

func BenchmarkPanel(b *testing.B) {
	figures := gallery()
	many := series(1e6, func(float64) float64 { return rand.NormFloat64() })
	for name, panel := range map[string]Panel{
		"map": figures["maps"].Panels[0], "spectrum": figures["charts"].Panels[2], "traces": figures["charts"].Panels[3],
		"1e6 line":     {Series: []Series{{Y: many}}},
		"1e6 points":   {Series: []Series{{Y: many, Style: "points"}}},
		"200000 cells": {Map: &Map{Values: many[:200000], Shape: [2]int{500, 400}, Spacing: [2]float64{1, 1}}},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := (Figure{Panels: []Panel{panel}}).PNG(io.Discard); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
