package report

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/internal/present"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// resultsDrawn is how many results of each kind get pictures; a script may loop over hundreds.
const resultsDrawn = 12

// run is what a run folder records.
type run struct {
	*record.Summary
	dir      string
	manifest runfolder.Manifest
	figures  []present.Figure // those not yet on the page
}

// WriteRun writes a run folder's report, and a PNG file for each of its figures. The caller holds the folder's lock.
func WriteRun(dir string) error {
	r, err := loadRun(dir)
	if err != nil {
		return err
	}
	page := Page{Title: r.Script, Subtitle: r.subtitle(), Verdict: r.verdict(), Findings: r.findings()}
	// The quantities come first, but take whatever figures the other sections leave.
	sections := []Section{r.modes(), r.posterior(), r.learnt(), r.dataFit(), r.subspaces(), r.chains()}
	sections = append(slices.Insert(sections, 0, r.quantities()), r.ownFigures(), r.cost(), r.provenance())
	for _, section := range sections {
		if section = pruned(section); !section.empty() {
			page.Sections = append(page.Sections, section)
		}
	}
	var elsewhere []*picture
	drawn := r.Modes[:min(len(r.Modes), resultsDrawn)]
	for _, f := range r.figures {
		if slices.ContainsFunc(drawn, func(m verdict.Mode) bool { return m.Name == f.Of }) {
			elsewhere = append(elsewhere, r.picture(f))
		}
	}
	return writePage(filepath.Join(dir, Name), page, elsewhere)
}

func loadRun(dir string) (r *run, err error) {
	r = &run{dir: dir}
	if r.manifest, err = runfolder.ReadManifest(dir); err != nil {
		return nil, err
	}
	if r.Summary, err = record.Load(dir); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the run in %s stopped before it wrote a summary; carry it on with `lisrun resume`", dir)
	} else if err != nil {
		return nil, err
	}
	if r.figures, err = present.LoadFigures(dir); err != nil {
		return nil, err
	}
	for _, f := range r.figures {
		if strings.Contains(f.Of+f.Name, "/") || !filepath.IsLocal(f.Of) {
			return nil, fmt.Errorf("the figures of %s are damaged: %q in %q is not a file's name", dir, f.Name, f.Of)
		}
	}
	return r, nil
}

func (r *run) picture(f present.Figure) *picture {
	return &picture{Figure: f.Figure, file: filepath.Join(r.dir, f.Of, f.Name+".png")}
}

// take gives the named figures of a result, or all that it has left.
func (r *run) take(result string, names ...string) (pictures []*picture) {
	r.figures = slices.DeleteFunc(r.figures, func(f present.Figure) bool {
		wanted := f.Of == result && (names == nil || slices.Contains(names, f.Name))
		if wanted {
			pictures = append(pictures, r.picture(f))
		}
		return wanted
	})
	return pictures
}

func (s Section) empty() bool {
	hasRows := slices.ContainsFunc(s.Tables, func(t Table) bool { return len(t.Rows) > 0 })
	return len(s.pictures)+len(s.Listings)+len(s.Sections) == 0 && !hasRows
}

// pruned drops the subsections that have nothing to show.
func pruned(s Section) Section {
	s.Sections = slices.DeleteFunc(s.Sections, func(part Section) bool { return part.Text == "" && part.empty() })
	return s
}

// each makes a subsection for each of the first few results, with a title only if there are several.
func each[T any](results []T, section func(T) Section) (sections []Section) {
	for _, result := range results[:min(len(results), resultsDrawn)] {
		sections = append(sections, section(result))
	}
	if len(results) == 1 {
		sections[0].Title = ""
	}
	return sections
}

func (r *run) subtitle() string {
	var parts []string
	for _, p := range r.Posteriors {
		if part := fmt.Sprintf("%s, %s", p.Model, size(p)); !slices.Contains(parts, part) && len(parts) < 3 {
			parts = append(parts, part)
		}
	}
	return strings.Join(append(parts, r.manifest.Started.Format("2 January 2006")), " · ")
}

func size(p verdict.Posterior) string {
	text := words.Plural(p.Unknowns, "unknown")
	if p.Observations > 0 {
		text += " from " + words.Plural(p.Observations, "observation")
	}
	if p.Omitted > 0 {
		text += fmt.Sprintf(" (%d left out)", p.Omitted)
	}
	return text
}

func (r *run) verdict() string {
	unconverged, approximate := 0, false
	for _, chains := range r.Runs {
		approximate = approximate || !chains.Exact
		if !chains.Converged {
			unconverged++
		}
	}
	count := warnings(r.Findings)
	switch {
	case r.Status == record.Failed:
		return "The script failed. This page shows only what it had finished."
	case r.Status == record.Interrupted:
		return "The run was interrupted. This page shows only what it had finished."
	case r.solveVerdict() != "":
		return r.solveVerdict()
	case unconverged > 0 && unconverged == len(r.Runs):
		return "The chains have not converged: do not rely on these results yet."
	case unconverged > 0:
		const some = "The chains have not converged in %d of %d runs: do not rely on those yet."
		return fmt.Sprintf(some, unconverged, len(r.Runs))
	case len(r.Runs) == 0 && count > 0:
		return fmt.Sprintf("The script finished, but read the %s before you use its results.", words.Plural(count, "warning"))
	case len(r.Runs) == 0 && len(r.Posteriors) > 0:
		return "The script finished. It ran no chains, so this page does not say how uncertain the unknown is."
	case len(r.Runs) == 0:
		return "The script finished."
	case count > 0:
		warnings := words.Plural(count, "warning")
		return fmt.Sprintf("The chains have converged, but read the %s before you use these results.", warnings)
	case approximate:
		return "The chains have converged and the approximation holds: these results are ready to use."
	}
	return "The chains have converged on the true posterior: these results are ready to use."
}

func (r *run) findings() (findings []verdict.Finding) {
	if r.Status == record.Failed {
		findings = append(findings, verdict.Finding{Level: verdict.Warning, Text: r.Error})
	}
	findings = append(findings, r.Findings...)
	if most := max(len(r.Modes), len(r.Subspaces), len(r.Runs), len(r.Estimates)); most > resultsDrawn {
		const cut = "Only the first %d results of each kind are drawn. The data of every figure is in `figures.json`."
		findings = append(findings, verdict.Finding{Level: verdict.Note, Text: fmt.Sprintf(cut, resultsDrawn)})
	}
	return findings
}
