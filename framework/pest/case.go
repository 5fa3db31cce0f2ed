package pest

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/program"
)

// Case is the problem that a control file states.
type Case struct {
	Parameters   []Parameter
	Observations []Observation
	// Program runs the model in the control file's folder. Its unknowns are the adjustable parameters, and its outputs
	// all the observations.
	Program program.Config
	// Sources are the paths of the control file and of the files that it names for PEST itself to read.
	Sources []string
	// Assumed says in words which prior and noise the case was given.
	Assumed []string
	// Rounding is that of [Writer.Rounding].
	Rounding string
}

// Options change how a case is read.
type Options struct {
	Ignore []string // names from an [UnsupportedError], to go on without those things
}

// PESTPP-IES takes the bounds as this many prior sds apart.
const defaultSigmaRange = 4

type caseReader struct {
	*Case
	*control
	path       string
	options    Options
	sigmaRange float64
	refused    UnsupportedError
	ignored    []string
}

// ReadCase reads a control file and the files that it names.
func ReadCase(path string, options Options) (*Case, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	r := &caseReader{Case: new(Case), path: path, options: options, sigmaRange: defaultSigmaRange}
	if r.control, err = parseControl(path, filepath.Dir(path), text); err != nil {
		return nil, err
	}
	for _, read := range []func() error{r.readSettings, r.readParameters, r.readObservations, r.readFiles} {
		if err = read(); err != nil {
			break
		}
	}
	if r.refused.Names != nil { // which may well be the cause of any other error
		return nil, &r.refused
	} else if err != nil {
		return nil, err
	}
	r.Program.Name, r.Program.Folder = filepath.Base(path), r.folder
	r.Sources = slices.Concat([]string{path}, r.externals, r.Sources)
	r.readCommands()
	r.sayAssumptions()
	return r.Case, nil
}

// Data gives the observations with the predictions left out.
func (c *Case) Data() *framework.Observations {
	data := new(framework.Observations)
	for _, o := range c.Observations {
		data.Data = append(data.Data, o.Value)
		data.SD = append(data.SD, o.SD)
		data.Omit = append(data.Omit, o.SD == 0)
	}
	return data
}

func (r *caseReader) readFiles() error {
	templates, instructions, err := r.listFiles()
	if err != nil {
		return err
	}
	var parameters, observations []string
	for _, p := range r.Parameters {
		if parameters = append(parameters, p.Name); p.Adjustable() {
			r.Program.Names = append(r.Program.Names, p.Name)
		}
	}
	for _, o := range r.Observations {
		observations = append(observations, o.Name)
	}
	writer, err := NewWriter(templates, parameters)
	if err != nil {
		return err
	}
	reader, err := NewReader(instructions, observations)
	if err != nil {
		return err
	}
	for _, in := range reader.unlisted { // rows of the data may have been lost
		r.refuse(in.place, "unlisted observations", "such as "+in.text+", which is read but not in the observation data")
	}
	written := make([]bool, len(r.Program.Names))
	for i, p := range r.Parameters {
		if p.Transform != "fixed" && writer.Width(i) > 0 {
			written[p.unknown] = true
		}
	}
	if i := slices.Index(written, false); i >= 0 {
		return fmt.Errorf("%s: no template has a field for the parameter %s", r.path, r.Program.Names[i])
	}
	writer.NoExponents = whole(yes).MatchString(r.setting("tpl_force_decimal"))
	writer.PadWithZeros = whole(yes).MatchString(r.setting("fill_tpl_zeros"))
	reader.Delimiters = r.setting("additional_ins_delimiters")
	r.Rounding = writer.Rounding(func(i int) bool { return r.Parameters[i].Transform != "fixed" })

	c := r.Case
	c.Program.Dim, c.Program.Outputs = len(written), len(observations)
	c.Program.Write = func(x []float64, dir string) error { return writer.Write(c.modelValues(x), dir) }
	c.Program.Read, c.Program.OutputNames = reader.Read, observations
	for _, file := range slices.Concat(templates, instructions) {
		c.Program.Generated = append(c.Program.Generated, file.Model)
		c.Sources = append(c.Sources, file.Pest)
	}
	return nil
}

func (r *caseReader) listFiles() (templates, instructions []File, err error) {
	columns := []string{"pest_file", "model_file"}
	for _, title := range []string{"model input", "model input/output", "model output"} {
		rows, err := r.rows(table{title: title, columns: columns, least: 2, required: columns}, nil)
		if err != nil {
			return nil, nil, err
		}
		for _, row := range rows {
			r.refuseCycle(row)
			file := File{findFile(r.folder, row.cells["model_file"]), within(r.folder, row.cells["pest_file"])}
			text, err := readText(file.Pest)
			if err != nil {
				return nil, nil, row.errorf("%w", err)
			}
			// PEST tells the two kinds apart by counts, which people forget to keep up.
			_, _, notTemplate := cutHeader(file.Pest, text, "ptf")
			_, _, notInstructions := cutHeader(file.Pest, text, "pif")
			switch {
			case title == "model input" || title == "model input/output" && notTemplate == nil:
				templates = append(templates, file)
			case title == "model output" || notInstructions == nil:
				instructions = append(instructions, file)
			default:
				return nil, nil, errors.Join(notTemplate, notInstructions)
			}
		}
	}
	return templates, instructions, nil
}

// readCommands leaves to the shell only a line that is written for one. No parameter's value is ever part of it.
func (r *caseReader) readCommands() {
	for _, l := range r.sections["model command line"] {
		text := strings.ReplaceAll(l.text, `\`, "/")
		command := words(text)
		if strings.ContainsAny(text, "<>|&;$*`") || strings.Contains(command[0], "=") {
			command = []string{"/bin/sh", "-c", `PATH="$PWD:$PATH"; ` + text} // Windows looks in the folder first
		}
		r.Program.Commands = append(r.Program.Commands, command)
	}
}

func (r *caseReader) sayAssumptions() {
	unknowns := r.Unknowns()
	logs, statedPriors, predictions, statedNoises := 0, 0, 0, 0
	count := func(total *int, condition bool) {
		if condition {
			*total++
		}
	}
	for _, p := range unknowns {
		count(&logs, p.Transform == "log")
		count(&statedPriors, p.statedSD)
	}
	for _, o := range r.Observations {
		count(&predictions, o.SD == 0)
		count(&statedNoises, o.statedSD)
	}
	exception := func(stated int) string {
		if stated == 0 {
			return ""
		}
		return fmt.Sprintf(", or the standard_deviation where one is given (%d)", stated)
	}
	r.Assumed = []string{
		fmt.Sprintf("The prior assumed for the adjustable parameters (%d) is independent Gaussians about their initial "+
			"values, cut at their bounds. Its sd is 1/%g of the range between the bounds%s. For log parameters (%d) all "+
			"this is in the logarithm.", len(unknowns), r.sigmaRange, exception(statedPriors), logs),
		fmt.Sprintf("The noise sd of the weighted observations (%d) is 1/weight%s. Those of weight 0 (%d) are predictions.",
			len(r.Observations)-predictions, exception(statedNoises), predictions),
	}
	if r.ignored != nil {
		r.Assumed = append(r.Assumed, "Left out, as asked: "+strings.Join(r.ignored, ", ")+".")
	}
}
