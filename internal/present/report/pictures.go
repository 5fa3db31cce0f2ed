package report

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"io"
	"runtime"
	"strings"
	"sync"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder"
)

// picture is a figure on a page, where its panels are separate images so that they wrap on a narrow screen.
type picture struct {
	figure.Figure
	Images []panelImage
	file   string // optional: where to write the whole figure too
}

type panelImage struct {
	Source        template.HTMLAttr
	Alt           string
	Width, Height int
}

func drawAll(pictures []*picture) error {
	var group sync.WaitGroup
	errs, turns := make([]error, len(pictures)), make(chan struct{}, min(4, runtime.GOMAXPROCS(0)))
	for i, p := range pictures {
		turns <- struct{}{}
		group.Go(func() {
			if err := p.draw(); err != nil {
				errs[i] = fmt.Errorf("the figure %q: %w", p.Title, err)
			}
			<-turns
		})
	}
	group.Wait()
	return errors.Join(errs...)
}

func (p *picture) draw() error {
	drawn, err := p.Draw()
	if err != nil {
		return err
	}
	for i, pixels := range drawn.Panels {
		var png bytes.Buffer
		if err := figure.EncodePNG(&png, pixels); err != nil {
			return err
		}
		size := pixels.Bounds().Size()
		p.Images = append(p.Images, panelImage{
			Source: template.HTMLAttr(`src="data:image/png;base64,` + base64.StdEncoding.EncodeToString(png.Bytes()) + `"`),
			Alt:    describe(p.Title, p.Panels[i]), Width: figure.PanelWidth, Height: size.Y * figure.PanelWidth / size.X,
		})
	}
	if p.file == "" {
		return nil
	}
	return runfolder.WriteFile(p.file, func(w io.Writer) error { return figure.EncodePNG(w, drawn.Whole) })
}

// describe is what a screen reader says for a panel.
func describe(title string, panel figure.Panel) string {
	text := cmp.Or(panel.Title, title, "figure")
	switch {
	case panel.Map != nil:
		return strings.TrimSuffix(text+": map of "+panel.Map.Label, " of ")
	case panel.XLabel != "" && panel.YLabel != "":
		return text + ": " + panel.YLabel + " against " + panel.XLabel
	}
	return text
}
