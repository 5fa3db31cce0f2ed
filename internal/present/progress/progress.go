// Package progress shows how long work is going: as bars on a terminal, and as occasional plain lines elsewhere.
// A nil *Display and a nil *Task do nothing.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion"
)

// Plain lines start this far apart and thin out to the longer interval, so that a long job's log stays short.
const (
	firstInterval = 5 * time.Second
	lastInterval  = time.Minute
)

// Display is safe for concurrent use. It runs no goroutine while no task is open, so it needs no closing.
type Display struct {
	w        io.Writer
	terminal bool
	now      func() time.Time

	mutex sync.Mutex
	bars  *mpb.Progress // set while open > 0
	open  int
}

// New returns a display that writes to w.
func New(w io.Writer) *Display {
	file, ok := w.(*os.File)
	return &Display{w: w, now: time.Now, terminal: ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"}
}

// Printf writes a line above the bars. It adds the line end if that is missing.
func (d *Display) Printf(format string, args ...any) {
	if d == nil {
		return
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.println(strings.TrimSuffix(fmt.Sprintf(format, args...), "\n"))
}

func (d *Display) println(line string) {
	if d.bars != nil {
		if _, err := fmt.Fprintln(d.bars, line); err == nil {
			return
		}
	}
	_, _ = fmt.Fprintln(d.w, line) // a closed log must not stop the work
}

// Start opens a task that counts in the given unit, a plural such as "draws". Of its total, which is 0 if unknown,
// done were finished earlier and do not count towards the rate. Every task must be finished.
func (d *Display) Start(label, unit string, done, total int) inversion.Task {
	if d == nil {
		return (*Task)(nil)
	}
	now := d.now()
	t := &Task{display: d, label: label, unit: unit, first: done, done: done, total: total, started: now, printed: now}
	if !d.terminal {
		return t
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.open++; d.open == 1 {
		d.bars = mpb.New(mpb.WithOutput(d.w), mpb.WithAutoRefresh())
	}
	// The bar reads the task when it is drawn, so Set never waits for the terminal. Add fails only once the terminal
	// is gone, and the task then has no bar.
	t.bar, _ = d.bars.Add(0, t.filler(), mpb.BarWidth(24),
		mpb.PrependDecorators(decor.Name(label)),
		mpb.AppendDecorators(decor.Any(func(decor.Statistics) string { return t.status(false) })))
	return t
}

// Task is one stretch of work. It is safe for concurrent use.
type Task struct {
	display      *Display
	label, unit  string
	first, total int
	started      time.Time
	bar          *mpb.Bar

	mutex    sync.Mutex
	done     int
	note     string
	printed  time.Time
	finished bool
}

// Set records how much is done, and a short note to show beside it.
func (t *Task) Set(done int, note string) {
	if t == nil {
		return
	}
	t.mutex.Lock()
	t.done, t.note = done, note
	due := false
	if !t.display.terminal && !t.finished {
		now := t.display.now()
		if due = now.Sub(t.printed) >= min(max(now.Sub(t.started)/10, firstInterval), lastInterval); due {
			t.printed = now
		}
	}
	t.mutex.Unlock()
	if due {
		t.display.Printf("%s: %s", t.label, t.status(false))
	}
}

// Finish leaves one line that says what was done and how long it took. Later calls do nothing.
func (t *Task) Finish() {
	if t == nil {
		return
	}
	t.mutex.Lock()
	again := t.finished
	t.finished = true
	t.mutex.Unlock()
	if again {
		return
	}
	d := t.display
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if t.bar != nil {
		t.bar.Abort(true)
	}
	if d.terminal {
		if d.open--; d.open == 0 {
			d.bars.Wait()
			d.bars = nil
		}
	}
	d.println(t.label + ": " + t.status(true))
}

func (t *Task) filler() mpb.BarFiller {
	if t.total <= 0 {
		return mpb.NopStyle().Build()
	}
	bar := mpb.BarStyle().Build()
	return mpb.BarFillerFunc(func(w io.Writer, statistics decor.Statistics) error {
		t.mutex.Lock()
		statistics.Current, statistics.Total = int64(min(t.done, t.total)), int64(t.total)
		t.mutex.Unlock()
		return bar.Fill(w, statistics)
	})
}

func (t *Task) status(final bool) string {
	t.mutex.Lock()
	done, note := t.done, t.note
	t.mutex.Unlock()
	seconds := t.display.now().Sub(t.started).Seconds()

	text := fmt.Sprintf("%d %s", done, t.unit)
	if t.total > 0 && (!final || done != t.total) {
		text = fmt.Sprintf("%d/%d %s", done, t.total, t.unit)
	}
	if final {
		text += " in " + words.Duration(seconds)
	}
	if done > t.first && seconds > 0 {
		rate := float64(done-t.first) / seconds
		text += ", " + pace(rate)
		if !final && done < t.total {
			text += ", " + words.Duration(float64(t.total-done)/rate) + " left"
		}
	}
	if note != "" {
		text += ", " + note
	}
	return text
}

func pace(perSecond float64) string {
	switch {
	case perSecond >= 10:
		return fmt.Sprintf("%.0f/s", perSecond)
	case perSecond >= 1:
		return fmt.Sprintf("%.1f/s", perSecond)
	}
	return words.Duration(1/perSecond) + " each"
}
