package progress

import (
	"io"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestPlainLines(t *testing.T) {
	var out strings.Builder
	var clock time.Time
	d := New(&out)
	d.now = func() time.Time { return clock }
	task := d.Start("sampling", "draws", 400, 1600)
	for done := 401; done <= 1600; done++ {
		clock = clock.Add(10 * time.Millisecond)
		task.Set(done, "rank 20")
	}
	d.Printf("warning: %d%%\n", 5)
	task.Finish()
	task.Finish()
	task = d.Start("mode", "steps", 0, 0)
	clock = clock.Add(2 * time.Hour)
	task.Set(3, "")
	task.Finish()
	want := `sampling: 900/1600 draws, 100/s, 7.0 s left, rank 20
sampling: 1400/1600 draws, 100/s, 2.0 s left, rank 20
warning: 5%
sampling: 1600 draws in 12 s, 100/s, rank 20
mode: 3 steps, 40 min each
mode: 3 steps in 2 h 00 min, 40 min each
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", out.String(), want)
	}
}

func TestBarsKeepEveryLine(t *testing.T) {
	var out strings.Builder
	d := New(&out)
	d.terminal = true
	var group sync.WaitGroup
	for _, label := range []string{"one", "two"} {
		task := d.Start(label, "draws", 0, 100)
		group.Go(func() {
			task.Set(50, "")
			time.Sleep(400 * time.Millisecond)
			d.Printf("note from %s", label)
			task.Set(100, "")
			task.Finish()
		})
	}
	group.Wait()
	d.Start("three", "steps", 0, 0).Finish()
	lines := []string{"note from one\n", "note from two\n", "one: 100 draws in", "two: 100 draws in", "three: 0 steps in"}
	for _, want := range lines {
		if strings.Count(out.String(), want) != 1 {
			t.Errorf("want %q once in %q", want, out.String())
		}
	}
}

func TestNilDoesNothing(t *testing.T) {
	var d *Display
	d.Printf("note")
	task := d.Start("sampling", "draws", 0, 1)
	task.Set(1, "")
	task.Finish()
	if task != (*Task)(nil) {
		t.Error("a nil display gave a task")
	}
}

func BenchmarkSet(b *testing.B) {
	task := New(io.Discard).Start("sampling", "draws", 0, 0)
	for b.Loop() {
		task.Set(1, "")
	}
}
