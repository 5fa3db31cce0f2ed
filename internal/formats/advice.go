package formats

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	maxRetriedBytes = 512 << 10 // a larger file is not read again to try advice
	maxAdviceSteps  = 3         // how far a chain of advice is followed
)

// fault is a refusal that other options may settle.
type fault struct {
	row      int // 0 if it has no place
	text     string
	remedies []remedy
}

// remedy is a change of options, and a sentence in which %s stands for that change.
type remedy struct {
	sentence string
	change   func(*Options)
}

func (f *fault) Error() string { return f.text }

func refuse(row int, format string, args ...any) *fault {
	return &fault{row: row, text: fmt.Sprintf(format, args...)}
}

func (f *fault) advise(sentence string, change func(*Options)) *fault {
	f.remedies = append(f.remedies, remedy{sentence, change})
	return f
}

// orSkipTo advises passing over every line down to a title.
func (f *fault) orSkipTo(row int) *fault {
	return f.advise(fmt.Sprintf("if row %d is a title, say %%s", row), func(o *Options) { o.Skip = row })
}

// orSkip advises passing over one line.
func (f *fault) orSkip(row int) *fault {
	return f.advise(fmt.Sprintf("if row %d is not data, say %%s", row), func(o *Options) {
		o.SkipRows = append(slices.Clip(o.SkipRows), row)
	})
}

func (f *fault) orMissing() *fault {
	return f.advise("%s allows that and reads it as NaN", func(o *Options) { o.Missing = true })
}

// apply gives the changed options and the change as a script writes it, which is empty if nothing changed.
func (r remedy) apply(options Options) (Options, string) {
	before := options.settings()
	r.change(&options)
	var changes []string
	for i, s := range options.settings() {
		if s != before[i] {
			changes = append(changes, s.name+" = "+s.value)
		}
	}
	return options, strings.Join(changes, ", ")
}

// withAdvice adds a fault's remedies to its message. Given retry, which reads the file again, it tries each first and
// leaves out those that lead nowhere.
func withAdvice(err error, options Options, retry func(Options) error) error {
	var f *fault
	if !errors.As(err, &f) {
		return err
	}
	for _, r := range f.remedies {
		changed, written := r.apply(options)
		if written != "" && (retry == nil || helps([]*fault{f}, changed, retry)) {
			err = fmt.Errorf("%w; "+r.sentence, err, "`"+written+"`")
		}
	}
	return err
}

// helps tells whether the options get past the faults met so far: to the end, to a later row, or to a new fault that
// can be settled in its turn.
func helps(met []*fault, options Options, retry func(Options) error) bool {
	err := retry(options)
	var next *fault
	if !errors.As(err, &next) {
		return err == nil
	}
	if slices.ContainsFunc(met, func(f *fault) bool { return f.text == next.text }) {
		return false
	}
	if f := met[len(met)-1]; f.row > 0 && next.row > f.row+1 || len(met) > maxAdviceSteps && next.remedies != nil {
		return true
	}
	return slices.ContainsFunc(next.remedies, func(r remedy) bool {
		changed, written := r.apply(options)
		return written != "" && helps(append(slices.Clip(met), next), changed, retry)
	})
}
