package pest

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/lisrun/lisrun/internal/spelling"
)

// File pairs one of a program's files with the template or instruction file for it.
type File struct {
	Model string // within the program's folder
	Pest  string // a path
}

// order gives each name its place in a vector.
type order map[string]int

func newOrder(names []string) (order, error) {
	places := order{}
	for i, name := range names {
		if _, twice := places[key(name)]; twice {
			return nil, fmt.Errorf("the name %q is given twice", name)
		}
		places[key(name)] = i
	}
	return places, nil
}

// Writer fills templates. It is safe for concurrent use.
type Writer struct {
	Names []string // of the values that Write takes
	// These are PEST++'s tpl_force_decimal and fill_tpl_zeros.
	NoExponents, PadWithZeros bool

	files     []File
	templates []*template
	places    order
	narrowest []field // for each name; of width 0 if it has none
}

// NewWriter reads templates. If names is nil, the values are in the order in which the templates first name them.
func NewWriter(files []File, names []string) (w *Writer, err error) {
	w = &Writer{Names: slices.Clone(names), files: files, narrowest: make([]field, len(names))}
	if w.places, err = newOrder(names); err != nil {
		return nil, err
	}
	for i, file := range files {
		if slices.ContainsFunc(files[:i], func(f File) bool { return f.Model == file.Model && f != file }) {
			return nil, fmt.Errorf("two templates write %s", file.Model)
		}
		text, err := readText(file.Pest)
		if err != nil {
			return nil, err
		}
		t, err := parseTemplate(file.Pest, text)
		if err != nil {
			return nil, err
		}
		w.templates = append(w.templates, t)
		for _, f := range t.fields {
			i, known := w.places[key(f.name)]
			switch {
			case !known && names != nil:
				return nil, f.errorf("%w", spelling.Unknown("parameter", f.name, names))
			case !known:
				w.places[key(f.name)] = len(w.Names)
				w.Names = append(w.Names, f.name)
				w.narrowest = append(w.narrowest, f)
			case w.narrowest[i].width == 0 || f.width < w.narrowest[i].width:
				w.narrowest[i] = f
			}
		}
	}
	return w, nil
}

// Width is that of the narrowest field for value i, or 0 if no template has one.
func (w *Writer) Width(i int) int { return w.narrowest[i].width }

// Write fills the files in a folder. A value has the same digits in all its fields: those that fit the narrowest.
func (w *Writer) Write(values []float64, dir string) error {
	if len(values) != len(w.Names) {
		return fmt.Errorf("there are %d values for %d parameters", len(values), len(w.Names))
	}
	numbers := make([]string, len(values))
	for i, x := range values {
		f, ok := w.narrowest[i], false
		if f.width == 0 {
			continue
		}
		if !math.IsNaN(x - x) {
			numbers[i], ok = formatNumber(x, f.width, !w.NoExponents)
		}
		if !ok {
			return f.errorf("%s = %v does not fit its field of %d characters", f.name, x, f.width)
		}
	}
	number := func(name string) string { return numbers[w.places[key(name)]] }
	for i, t := range w.templates {
		path := filepath.Join(dir, w.files[i].Model)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
		if err := os.WriteFile(path, t.fill(number, w.PadWithZeros), 0o777); err != nil { // it may be a script
			return err
		}
	}
	return nil
}

// A narrower field may leave a value with fewer than five digits, as in -1.234e-10.
const ampleWidth = 11

// Rounding says which of the values that vary have fields so narrow that they are rounded, or is empty.
func (w *Writer) Rounding(varies func(i int) bool) string {
	var worst field
	count := 0
	for i, f := range w.narrowest {
		if f.width > 0 && f.width < ampleWidth && varies(i) {
			if count++; count == 1 || f.width < worst.width {
				worst = f
			}
		}
	}
	if count == 0 {
		return ""
	}
	return fmt.Sprintf("Fields under %d characters wide round %d of the parameters, so the program sees them change "+
		"in steps. The narrowest is that of %s, with %d (%s, line %d).",
		ampleWidth, count, worst.name, worst.width, filepath.Base(worst.path), worst.line)
}

// Reader follows instruction files. It is safe for concurrent use.
type Reader struct {
	Names      []string // of the values that Read gives
	Delimiters string   // that separate numbers beside blanks and commas: PEST++'s additional_ins_delimiters

	files        []File
	instructions []instructions
	places       order
	unlisted     []instruction // that read something which is not among the names
}

// NewReader reads instruction files. If names is nil, the values are all that the files name, in their order.
func NewReader(files []File, names []string) (r *Reader, err error) {
	r = &Reader{Names: slices.Clone(names), files: files}
	var reading []instruction
	seen := map[string]place{}
	for _, file := range files {
		text, err := readText(file.Pest)
		if err != nil {
			return nil, err
		}
		all, err := parseInstructions(file.Pest, text)
		if err != nil {
			return nil, err
		}
		r.instructions = append(r.instructions, all)
		for _, in := range slices.Concat(all...) {
			if !in.reads() {
				continue
			} else if first, twice := seen[key(in.text)]; twice {
				return nil, in.errorf("%s is also read at %s, line %d", in.text, first.path, first.line)
			}
			reading = append(reading, in)
			if seen[key(in.text)] = in.place; names == nil {
				r.Names = append(r.Names, in.text)
			}
		}
	}
	for _, name := range names {
		if _, ok := seen[key(name)]; !ok {
			return nil, fmt.Errorf("no instruction file reads the observation %q", name)
		}
	}
	if len(r.Names) == 0 {
		return nil, errors.New("the instruction files read no observation")
	}
	r.places, err = newOrder(r.Names)
	r.unlisted = slices.DeleteFunc(reading, func(in instruction) bool {
		_, listed := r.places[key(in.text)]
		return listed
	})
	return r, err
}

// Read takes the values from the files in a folder.
func (r *Reader) Read(dir string) ([]float64, error) {
	values := make([]float64, len(r.Names))
	take := func(name string, value float64) {
		if i, wanted := r.places[key(name)]; wanted {
			values[i] = value
		}
	}
	for i, file := range r.files {
		output, err := readText(within(dir, file.Model))
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("the program did not write %s", filepath.Join(dir, file.Model))
		} else if err != nil {
			return nil, err
		}
		if err := r.instructions[i].read(file.Model, output, r.Delimiters, take); err != nil {
			return nil, err
		}
	}
	return values, nil
}
