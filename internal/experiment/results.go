package experiment

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/formats/meshes"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// recordedRun waits for the end of the script, by when all quantities that go with its draws are known.
type recordedRun struct {
	*inversion.Run
	quantities []inversion.QuantityResult
	saveFields int
}

// Record implements [inversion.Recorder]: it adds a result to the summary, and writes its files.
func (s *Session) Record(result inversion.Result) error {
	s.Find(result.Findings()...)
	var err error
	switch r := result.(type) {
	case *inversion.Posterior:
		s.Summary.Posteriors = append(s.Summary.Posteriors, r.Summary)
		s.posteriors = append(s.posteriors, r)
	case *inversion.Mode:
		s.Summary.Modes = append(s.Summary.Modes, r.Summary)
		err = s.writeCSV(r.Summary.Name, "mode.csv", append(placeColumns(r.Posterior), numbers("mode", r.X)))
	case *inversion.Subspace:
		s.Summary.Subspaces = append(s.Summary.Subspaces, r.Summary)
		err = s.writeSubspace(r)
	case *inversion.Run:
		s.Summary.Runs = append(s.Summary.Runs, r.Summary)
		if !r.Finished {
			return nil
		}
		s.runs = append(s.runs, &recordedRun{Run: r})
	case *inversion.Estimate:
		s.Summary.Estimates = append(s.Summary.Estimates, r.Summary)
		if run := s.recorded(r.Run); run != nil {
			run.quantities = append(run.quantities, r.Quantities...)
		}
		err = s.writeEstimate(r)
	case *inversion.Answer:
		s.Summary.Solves = append(s.Summary.Solves, r.Facts)
		if r.Facts.Budget != nil { // its draws are no result of their own
			s.runs = append(s.runs, &recordedRun{Run: r.Run, quantities: r.Quantities})
		}
		err = s.writeModes(r)
	}
	return errors.Join(err, s.gallery.Show(result))
}

func (s *Session) recorded(run *inversion.Run) *recordedRun {
	for _, r := range s.runs {
		if r.Run == run {
			return r
		}
	}
	return nil
}

// SaveFields asks for so many whole draws of each chain to be written with the run's draws.
func (s *Session) SaveFields(run *inversion.Run, count int) { s.recorded(run).saveFields = count }

func (s *Session) writeModes(a *inversion.Answer) error {
	columns := placeColumns(a.Posterior)
	for k, mode := range a.Modes {
		columns = append(columns, numbers(fmt.Sprintf("mode_%d", k+1), mode.X))
	}
	return s.writeCSV(a.Facts.Name, "modes.csv", columns)
}

// keepSubspace writes a subspace's file, unless its checkpoint can serve as that.
func (s *Session) keepSubspace(path string, sub *inversion.Subspace) error {
	const stage = inversion.SubspaceStage
	if sub.Stored != nil && s.tracker.stages.Link(stage, runfolder.NewKey(sub.Stored...), stage, path) {
		return nil
	}
	return SaveSubspace(path, sub)
}

func (s *Session) writeSubspace(sub *inversion.Subspace) error {
	name := sub.Summary.Name
	if err := s.keepSubspace(s.Folder.Path(name, "subspace.lis"), sub); err != nil {
		return err
	}
	if err := writeBasis(s.Folder.Path(name), sub.Posterior.Prior.Mean(), sub.Values, sub.Basis); err != nil {
		return err
	}
	spectrum := numbers("eigenvalue", append([]float64{}, sub.Spectrum...))
	return s.writeCSV(name, "spectrum.csv", []formats.Column{counter("index", len(sub.Spectrum)), spectrum})
}

func writeBasis(dir string, mean, eigenvalues []float64, basis [][]float64) error {
	return errors.Join(
		formats.WriteNPY(filepath.Join(dir, "basis.npy"), []int{len(basis), len(mean)}, basis),
		formats.WriteNPY(filepath.Join(dir, "mean.npy"), []int{len(mean)}, [][]float64{mean}),
		formats.WriteNPY(filepath.Join(dir, "eigenvalues.npy"), []int{len(eigenvalues)}, [][]float64{eigenvalues}),
	)
}

func (s *Session) writeEstimate(e *inversion.Estimate) error {
	var fields []formats.Column
	add := func(name string, values []float64) { fields = append(fields, numbers(name, values)) }
	add("mean", e.Mean)
	add("sd", e.SD)
	add("mcse", e.MCSE)
	add("sd_mcse", e.SDMCSE)
	if e.VarianceLIS != nil {
		add("variance_lis", e.VarianceLIS)
		add("variance_complement", e.VarianceComplement)
	}
	flags := []formats.Column{numbers("unsure", formats.Flags(e.Unsure))} // last, so that no other column moves
	scalars := []formats.Column{
		{Name: "name"}, {Name: "mean"}, {Name: "sd"}, {Name: "mcse"}, {Name: "variance_saved"}, {Name: "unsure"},
	}
	for _, q := range e.Quantities {
		unsure := formats.Flags(q.Unsure)
		if q.Field {
			flags = append(flags, numbers(q.Name+"_unsure", unsure))
			add(q.Name+"_mean", q.Mean)
			add(q.Name+"_sd", q.SD)
			add(q.Name+"_mcse", q.MCSE)
			continue
		}
		scalars[0].Text = append(scalars[0].Text, q.Name)
		for k, value := range []float64{q.Mean[0], q.SD[0], q.MCSE[0], q.VarianceSaved, unsure[0]} {
			scalars[k+1].Numbers = append(scalars[k+1].Numbers, value)
		}
	}
	if scalars[0].Text != nil {
		if err := s.writeCSV(e.Summary.Name, "quantities.csv", scalars); err != nil {
			return err
		}
	}
	fields = append(fields, flags...)
	columns := append(placeColumns(e.Posterior), fields...)
	if err := s.writeCSV(e.Summary.Name, "estimates.csv", columns); err != nil {
		return err
	}
	fields = columns[len(columns)-len(fields):] // with the names that they have there
	return errors.Join(s.writeFields(e, fields), s.writeOutputs(e))
}

// writeFields is for ParaView, on a mesh or a grid.
func (s *Session) writeFields(e *inversion.Estimate, columns []formats.Column) error {
	geometry := e.Posterior.Description.Geometry
	if !meshes.Writable(geometry) {
		return nil
	}
	fields := make([]meshes.Field, len(columns))
	for k, column := range columns {
		fields[k] = meshes.Field{Name: column.Name, Values: column.Numbers}
	}
	write := func(w io.Writer) error { return meshes.WriteVTU(w, geometry, fields) }
	return runfolder.WriteFile(s.Folder.Path(e.Summary.Name, "fields.vtu"), write)
}

// writeOutputs is for problems with predictions.
func (s *Session) writeOutputs(e *inversion.Estimate) error {
	o, p := e.Outputs, e.Posterior
	if o == nil || p.Observed == nil {
		return nil
	}
	columns := []formats.Column{counter("index", len(o.Mean))}
	if names := p.Description.OutputNames; len(names) > 0 {
		columns = append(columns, formats.Column{Name: "name", Text: names})
	}
	observed := make([]float64, len(o.Mean))
	for i, unobserved := range o.Unobserved {
		if !unobserved {
			observed[i] = 1
		}
	}
	columns = append(columns, numbers("observed", observed), numbers("mean", o.Mean), numbers("sd", o.SD))
	columns = append(columns, numbers("mcse", o.MCSE), numbers("lower", o.Lower), numbers("upper", o.Upper))
	return s.writeCSV(e.Summary.Name, "outputs.csv", append(columns, numbers("defined", o.Defined)))
}
