// Package report writes pages that need no other file and no network: a run's report, and any other.
package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/version"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// Name is the file name of the report in a run's or a campaign's folder.
const Name = "report.html"

// Page is a document. All its strings are shown as text; in prose, `backquotes` mark code.
type Page struct {
	Title    string
	Subtitle string
	Verdict  string            // one sentence above the findings; by default it counts the warnings
	Findings []verdict.Finding // shown warnings first
	Sections []Section
}

// Section shows its parts in the order of its fields. One with nothing but a title and text is still shown.
type Section struct {
	Title    string
	Text     string // paragraphs, parted by a blank line
	Tables   []Table
	Figures  []figure.Figure
	Listings []Listing
	Sections []Section

	pictures []*picture // follow the figures
}

// Table is rows of text. Columns of numbers are set flush right, and a table without rows is left out.
type Table struct {
	Caption string
	Header  []string // without one, the first cell of each row names the rest
	Rows    [][]string
	Links   []string // optional, by row: a file, relative to the page, that the first cell leads to
}

// Listing is preformatted text, folded away under its title.
type Listing struct{ Title, Text string }

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	pageStyle string
)

// WritePage writes a page as one HTML file.
func WritePage(path string, page Page) error { return writePage(path, page, nil) }

// writePage also draws some pictures that are not on the page.
func writePage(path string, page Page, pictures []*picture) error {
	sections := viewSections(page.Sections, "", &pictures)
	if err := drawAll(pictures); err != nil {
		return err
	}
	layout, err := template.New("page").Funcs(template.FuncMap{"prose": prose, "paragraphs": paragraphs}).Parse(pageSource)
	if err != nil {
		return err
	}
	view := pageView{Page: page, Sections: sections, Style: template.CSS(pageStyle), Version: version.String()}
	view.Level = verdict.Good
	view.Findings = slices.Clone(page.Findings)
	order := []verdict.Level{verdict.Warning, verdict.Good, verdict.Note}
	rank := func(f verdict.Finding) int { return slices.Index(order, f.Level) }
	slices.SortStableFunc(view.Findings, func(a, b verdict.Finding) int { return rank(a) - rank(b) })
	if len(view.Findings) > 0 {
		view.Level = view.Findings[0].Level
	}
	if view.Verdict == "" && len(view.Findings) > 0 {
		view.Verdict = "No check raised a warning."
		if count := warnings(view.Findings); count > 0 {
			view.Verdict = fmt.Sprintf("Read the %s before you use these results.", words.Plural(count, "warning"))
		}
	}
	return runfolder.WriteFile(path, func(w io.Writer) error { return layout.Execute(w, view) })
}

func warnings(findings []verdict.Finding) (count int) {
	for _, f := range findings {
		if f.Level == verdict.Warning {
			count++
		}
	}
	return count
}

type pageView struct {
	Page
	Sections []sectionView
	Level    verdict.Level
	Style    template.CSS
	Version  string
}

type sectionView struct {
	Section
	Anchor   string
	Top      bool
	Tables   []tableView
	Pictures []*picture
	Sections []sectionView
}

type tableView struct {
	Caption string
	Header  []cell
	Rows    [][]cell
}

type cell struct {
	Text, Link string
	Number     bool
}

// viewSections also collects the pictures that are to be drawn.
func viewSections(sections []Section, parent string, pictures *[]*picture) (views []sectionView) {
	for i, s := range sections {
		view := sectionView{Section: s, Anchor: fmt.Sprintf("%ss%d", parent, i+1), Top: parent == ""}
		for _, table := range s.Tables {
			if len(table.Rows) > 0 {
				view.Tables = append(view.Tables, viewTable(table))
			}
		}
		for _, f := range s.Figures {
			view.Pictures = append(view.Pictures, &picture{Figure: f})
		}
		view.Pictures = append(view.Pictures, s.pictures...)
		*pictures = append(*pictures, view.Pictures...)
		view.Sections = viewSections(s.Sections, view.Anchor, pictures)
		views = append(views, view)
	}
	return views
}

var numeric = regexp.MustCompile(`^([-+−±]?(\.?\d\S*|NaN|Inf|∞)( \S{1,3})?( ± \S+)?|[-–]?)$`)

func viewTable(t Table) tableView {
	view, worded := tableView{Caption: t.Caption}, map[int]bool{0: true}
	for _, row := range t.Rows {
		for column, text := range row {
			worded[column] = worded[column] || t.Header == nil || !numeric.MatchString(text)
		}
	}
	cells := func(row []string) (list []cell) {
		for column, text := range row {
			list = append(list, cell{Text: text, Number: !worded[column]})
		}
		return list
	}
	view.Header = cells(t.Header)
	for i, row := range t.Rows {
		view.Rows = append(view.Rows, cells(row))
		if i < len(t.Links) && t.Links[i] != "" && len(row) > 0 {
			view.Rows[i][0].Link = "./" + (&url.URL{Path: t.Links[i]}).EscapedPath()
		}
	}
	return view
}

func paragraphs(text string) []string {
	return slices.DeleteFunc(strings.Split(text, "\n\n"), func(p string) bool { return strings.TrimSpace(p) == "" })
}

var backquoted = regexp.MustCompile("`([^`\n]+)`")

func prose(text string) template.HTML {
	return template.HTML(backquoted.ReplaceAllString(template.HTMLEscapeString(text), "<code>$1</code>"))
}
