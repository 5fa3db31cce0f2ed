package campaign

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/lisrun/lisrun/internal/present/report"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

const (
	tableName    = "results.csv"
	plotsName    = "plots"
	terminalRows = 100
	pageRows     = 2000
	listedCases  = 12 // by number, in one finding
	listedErrors = 10
)

// WriteReport rebuilds the table, the plots and the page of a campaign's folder from its cases.
func WriteReport(dir string) error {
	f, err := Open(dir)
	if err != nil {
		return err
	}
	t, err := f.table()
	if err == nil {
		err = f.write(t)
	}
	return errors.Join(err, f.Close())
}

// Status prints the table as it stands, and writes nothing.
func (f *Folder) Status(stdout io.Writer) error {
	t, err := f.table()
	if err != nil {
		return err
	}
	return f.print(stdout, t)
}

// Collect writes the table, the plots and the page, and prints the table. It is an error if any case is not finished.
func (f *Folder) Collect(stdout io.Writer) error {
	t, err := f.table()
	if err != nil {
		return err
	}
	if err := errors.Join(f.print(stdout, t), f.write(t)); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(stdout, "\nResults are in %s: %s and %s\n", f.Dir, tableName, report.Name); err != nil {
		return err
	}
	if slices.ContainsFunc(t.outcomes, func(o outcome) bool { return o.state != finished }) {
		return fmt.Errorf("the campaign is not complete (%s)", tally(t.outcomes))
	}
	return nil
}

func (f *Folder) table() (*table, error) {
	outcomes, err := f.survey()
	if err != nil {
		return nil, err
	}
	return newTable(f.Names, outcomes), f.requireAgreement(outcomes)
}

func (f *Folder) print(stdout io.Writer, t *table) error {
	header, rows := t.brief(ofState, ofRecord)
	var text bytes.Buffer
	fmt.Fprintf(&text, "\n%s, %s\n\n", words.OneLine(f.Title), tally(t.outcomes))
	aligned := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{header}, rows[:min(len(rows), terminalRows)]...) {
		if _, err := fmt.Fprintln(aligned, strings.Join(row, "\t")); err != nil {
			return err
		}
	}
	if err := aligned.Flush(); err != nil {
		return err
	}
	if len(rows) > terminalRows {
		fmt.Fprintf(&text, "… and %d more rows in %s\n", len(rows)-terminalRows, tableName)
	}
	text.WriteString("\n")
	for _, finding := range t.findings() {
		fmt.Fprintln(&text, finding.Level.Label(), words.OneLine(finding.String()))
	}
	_, err := stdout.Write(text.Bytes())
	return err
}

func (f *Folder) write(t *table) error {
	if err := errors.Join(t.writeCSV(f.path(tableName)), os.RemoveAll(f.path(plotsName))); err != nil {
		return err
	}
	figures := t.figures()
	for i, picture := range figures {
		if err := runfolder.WriteFile(f.path(plotsName, fmt.Sprintf("comparison-%d.png", i+1)), picture.PNG); err != nil {
			return err
		}
	}
	subtitle := fmt.Sprintf("A campaign over %s. %s.", f.Experiment, tally(t.outcomes))
	page := report.Page{Title: f.Title, Subtitle: subtitle, Findings: t.findings()}
	if len(figures) > 0 {
		const legend = "A point is the mean over the seeds of finished cases, converged or not. " +
			"Its band or bar covers every seed and, for a posterior mean, two Monte Carlo errors."
		page.Sections = append(page.Sections, report.Section{Title: "Comparison", Figures: figures, Text: legend})
	}
	page.Sections = append(page.Sections, f.caseSection(t))
	return report.WritePage(f.path(report.Name), page)
}

func (f *Folder) caseSection(t *table) report.Section {
	var links []string
	for _, o := range t.outcomes[:min(len(t.outcomes), pageRows)] {
		link := ""
		for _, name := range []string{outputName, report.Name} {
			candidate := path.Join(casesName, strconv.Itoa(o.number), name)
			if _, err := os.Stat(f.path(candidate)); err == nil {
				link = candidate
			}
		}
		links = append(links, link)
	}
	part := func(caption string, first, last kind) report.Table {
		header, rows := t.brief(first, last)
		if len(rows) > pageRows {
			caption += fmt.Sprintf(", of the first %d cases", pageRows)
		}
		return report.Table{Caption: caption, Header: header, Rows: rows[:len(links)], Links: links}
	}
	common := report.Table{Caption: "The same in every case"}
	for _, c := range t.columns {
		if (c.kind == ofParameter || c.kind == ofSeed) && !c.brief {
			common.Rows = append(common.Rows, []string{c.name, c.shown(0)})
		}
	}
	tables := []report.Table{part("Verdicts", ofState, ofQuality), part("Costs and results", ofCost, ofRecord), common}
	return report.Section{Title: "Cases", Tables: tables,
		Text: "`results.csv` has more columns. Case N is the run folder `cases/N`, and `lisrun report` draws its own page."}
}

// concerns are what can be wrong with a finished case. Each is reported once, with the cases that it applies to.
var concerns = []struct {
	text, advice string
	applies      func(*record.Summary) bool
}{
	{"The chains have not converged",
		"Do not trust their estimates yet; `lisrun resume DIR/cases/N --draws COUNT` extends a case.",
		func(s *record.Summary) bool {
			return slices.ContainsFunc(s.Runs, func(r verdict.Run) bool { return !r.Converged })
		}},
	{"The approximation is off the true posterior", "Its bias is not in the error bars; exact = true removes it.",
		func(s *record.Summary) bool {
			isOff := func(r verdict.Run) bool { return strings.HasSuffix(approximationVerdict(r), " off") }
			return slices.ContainsFunc(s.Runs, isOff)
		}},
	{"The subspace has not converged", "Give it more iterations.",
		func(s *record.Summary) bool {
			return slices.ContainsFunc(s.Subspaces, func(sub verdict.Subspace) bool { return !sub.Converged })
		}},
	{"There are further warnings", "Read them in the case's " + outputName + ".",
		func(s *record.Summary) bool { return len(warningsOf(s)) > explainedWarnings(s) }},
}

// explainedWarnings counts a case's warnings that the other concerns stand for.
func explainedWarnings(s *record.Summary) (count int) {
	for _, r := range s.Runs {
		if !r.Converged {
			count++
		}
		if strings.HasSuffix(approximationVerdict(r), " off") {
			count++
		}
	}
	for _, sub := range s.Subspaces {
		if !sub.Converged {
			count++
		}
	}
	return count
}

// findings is the verdict on the whole campaign.
func (t *table) findings() (findings []verdict.Finding) {
	warn := func(text, advice string) {
		findings = append(findings, verdict.Finding{Level: verdict.Warning, Text: text, Advice: advice})
	}
	var causes []string
	byCause := map[string][]int{}
	for _, o := range t.outcomes {
		if o.state == failed {
			cause, _, _ := strings.Cut(o.summary.Error, "\n")
			if byCause[cause] = append(byCause[cause], o.number); len(byCause[cause]) == 1 {
				causes = append(causes, cause)
			}
		}
	}
	for _, cause := range causes[:min(len(causes), listedErrors)] {
		warn(fmt.Sprintf("Failure in %s: %s", listCases(byCause[cause]), cause), "")
	}
	if len(causes) > listedErrors {
		warn(fmt.Sprintf("%s has %d further errors.", tableName, len(causes)-listedErrors), "")
	}
	if numbers := t.where(func(o outcome) bool { return o.missing() && o.state != failed }); numbers != nil {
		warn("Work is left in "+listCases(numbers)+".", "Run the campaign again to carry on.")
	}
	if numbers := t.where(func(o outcome) bool { return o.state == running || o.state == queued }); numbers != nil {
		warn("Work is under way in "+listCases(numbers)+".", "Collect the results later, with --collect.")
	}
	for _, concern := range concerns {
		applies := func(o outcome) bool { return o.state == finished && concern.applies(o.summary) }
		if numbers := t.where(applies); numbers != nil {
			warn(concern.text+" in "+listCases(numbers)+".", concern.advice)
		}
	}
	if findings == nil {
		return []verdict.Finding{{Level: verdict.Good, Text: "Every case finished without a warning."}}
	}
	return findings
}

func (t *table) where(test func(outcome) bool) (numbers []int) {
	for _, o := range t.outcomes {
		if test(o) {
			numbers = append(numbers, o.number)
		}
	}
	return numbers
}

func listCases(numbers []int) string {
	if len(numbers) == 1 {
		return fmt.Sprint("case ", numbers[0])
	}
	var parts []string
	for _, number := range numbers[:min(len(numbers), listedCases)] {
		parts = append(parts, strconv.Itoa(number))
	}
	if len(numbers) > listedCases {
		parts = append(parts, fmt.Sprint(len(numbers)-listedCases, " more"))
	}
	return "cases " + strings.Join(parts[:len(parts)-1], ", ") + " and " + parts[len(parts)-1]
}
