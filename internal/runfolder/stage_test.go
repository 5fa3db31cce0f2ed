package runfolder

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework/chain"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, phrase string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("want an error with %q, got %v", phrase, err)
	}
}

// savedTwice is a stage whose checkpoint "n" was 1 and is now 2.
func savedTwice(t *testing.T) (stage *Stage, notes *[]string) {
	notes = new([]string)
	stages := &Stages{Dir: t.TempDir(), Interval: time.Hour, Notify: func(note string) { *notes = append(*notes, note) }}
	stage, err := stages.Open(t.Context(), "test", NewKey(), false)
	must(t, err)
	t.Cleanup(func() { must(t, stage.Close()) })
	must(t, errors.Join(stage.Save("n", 1), stage.Save("n", 2)))
	return stage, notes
}

// loaded is the checkpoint "n", or 0 if there is none.
func loaded(t *testing.T, stage *Stage) (n int) {
	t.Helper()
	_, err := stage.Load("n", func(next func(any) error) error { return next(&n) })
	must(t, err)
	return n
}

func TestEveryTruncationAndFlippedBitFallsBack(t *testing.T) {
	stage, notes := savedTwice(t)
	current, _ := stage.paths("n")
	whole, err := os.ReadFile(current)
	must(t, err)
	var damaged [][]byte
	for i := range whole {
		damaged = append(damaged, whole[:i])
		for bit := range 8 {
			altered := slices.Clone(whole)
			altered[i] ^= 1 << bit
			damaged = append(damaged, altered)
		}
	}
	for i, content := range append(damaged, append(whole, 0)) {
		must(t, os.WriteFile(current, content, 0o666))
		if n := loaded(t, stage); n != 1 || len(*notes) != i+1 {
			t.Fatalf("%x was read as %d, with %d notes for %d files", content, n, len(*notes), i+1)
		}
	}
	// The damaged file must not have become the previous one.
	must(t, errors.Join(stage.Save("n", 3), os.Truncate(current, 3)))
	if n := loaded(t, stage); n != 1 {
		t.Errorf("after a second damage the checkpoint is %d", n)
	}
}

func TestAKillAtAnyStepOfSavingLeavesACheckpoint(t *testing.T) {
	stage, _ := savedTwice(t)
	current, previous := stage.paths("n")
	for _, step := range []func() error{
		func() error { return os.WriteFile(current+".partial", []byte(magic), 0o666) },
		func() error { return os.Rename(current, previous) },
	} {
		if must(t, step()); loaded(t, stage) != 2 {
			t.Fatal("the last checkpoint was lost")
		}
	}
	if must(t, stage.Save("n", 3)); loaded(t, stage) != 3 {
		t.Error("the next save did not replace what the kill left")
	}
	if must(t, stage.Remove("n")); loaded(t, stage) != 0 {
		t.Error("a removed checkpoint is still found")
	}
}

func TestAFullDeviceIsAClearError(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	stage, _ := savedTwice(t)
	current, _ := stage.paths("n")
	must(t, os.Symlink("/dev/full", current+".partial"))
	err := stage.Save("n", 3)
	wantError(t, err, "cannot write "+current+": no space left on device")
	if !errors.Is(err, syscall.ENOSPC) || loaded(t, stage) != 2 {
		t.Errorf("after %v the checkpoint is %d", err, loaded(t, stage))
	}
}

func TestANewerCheckpointIsRefusedAndKept(t *testing.T) {
	stage, _ := savedTwice(t)
	current, _ := stage.paths("n")
	must(t, os.WriteFile(current, sealed(partsFormat+1, nil), 0o666))
	for range 2 {
		_, err := stage.Load("n", nil)
		wantError(t, err, "use a newer lisrun")
	}
}

func TestCheckpointsFallDue(t *testing.T) {
	stage, _ := savedTwice(t)
	if stage.Due("n") || stage.Due("other") {
		t.Error("a checkpoint is due before its interval")
	}
	if stage.opened = stage.opened.Add(-time.Hour); stage.Due("n") || !stage.Due("other") {
		t.Error("each name must fall due on its own")
	}
}

func TestStagesWaitForEachOtherUnlessShared(t *testing.T) {
	stages := &Stages{Dir: t.TempDir(), Notify: func(string) {}}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct{ first, second, waits bool }{
		{false, false, true}, {false, true, true}, {true, false, true}, {true, true, false},
	} {
		first, err := stages.Open(ended, "test", NewKey(1), c.first)
		must(t, err)
		second, err := stages.Open(ended, "test", NewKey(1), c.second)
		if errors.Is(err, context.Canceled) != c.waits {
			t.Errorf("%+v: %v", c, err)
		}
		if must(t, first.Close()); second != nil {
			must(t, second.Close())
		}
	}
}

func TestKeysTellValuesApart(t *testing.T) {
	seen := map[Key]int{}
	for i, values := range [][]any{
		{}, {""}, {"ab"}, {"a", "b"}, {"b", "a"}, {0.1}, {math.Nextafter(0.1, 1)},
		{[]float64{1, 2}}, {[]float64{1}, []float64{2}},
		{[][]float64{{1}, {2}}}, {[][]float64{{1, 2}}}, {NewKey("ab")},
		{map[string]string{"a": "1 b:2"}}, {map[string]string{"a": "1", "b": "2"}},
		{[]string{"a b"}}, {[]string{"a", "b"}},
	} {
		if earlier, ok := seen[NewKey(values...)]; ok {
			t.Errorf("entries %d and %d have one key", earlier+1, i+1)
		}
		seen[NewKey(values...)] = i
	}
	if NewKey([]float64{math.NaN()}) != NewKey([]float64{math.Float64frombits(0xfff8 << 48)}) {
		t.Error("a key depends on the bits of NaN")
	}
}

// sealed is a file of parts with any content and a valid checksum.
func sealed(format uint32, body []byte) []byte {
	file := append(binary.LittleEndian.AppendUint32([]byte(magic), format), body...)
	return binary.BigEndian.AppendUint32(file, crc32.Checksum(file, castagnoli))
}

// inMemory serves one file as every checkpoint.
type inMemory struct {
	chain.NoCheckpoints
	content []byte
}

func (m inMemory) Load(name string, read func(next func(any) error) error) (bool, error) {
	err := decodeParts(name, bytes.NewReader(m.content), int64(len(m.content)), read)
	return err == nil, err
}

func FuzzCheckpoint(f *testing.F) {
	stored, _ := filepath.Glob("../../testdata/runs/*/run/stages/run-*/chain-1.ckpt")
	if len(stored) == 0 {
		f.Fatal("there is no stored chain to start from")
	}
	for _, path := range stored {
		content, err := os.ReadFile(path)
		must(f, err)
		body := content[headerSize : len(content)-crc32.Size]
		if c, err := chain.Load(inMemory{content: sealed(partsFormat, body)}, 0); err != nil || c.Draws == 0 {
			f.Fatalf("%s does not survive sealing: %v", path, err)
		}
		f.Add(body)
	}
	for _, odd := range []chain.Chain{
		{}, {Draws: 1 << 40, Rank: 1}, {Rank: -1}, {Draws: 1, Fields: &chain.Fields{Limit: 1}},
	} {
		var file bytes.Buffer
		must(f, encodeParts([]any{&odd})(&file))
		f.Add(file.Bytes()[headerSize : file.Len()-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = chain.Load(inMemory{content: body}, 0) // as it is, it must only not panic
		c, err := chain.Load(inMemory{content: sealed(partsFormat, body)}, 0)
		if errors.Is(err, errDamaged) {
			t.Fatal("a valid checksum was refused")
		} else if err != nil {
			return
		}
		for draw := range c.Draws {
			if len(c.Coordinates(draw)) != c.Rank {
				t.Fatalf("draw %d does not have %d coordinates", draw, c.Rank)
			}
		}
	})
}

func TestOnlyASmallPreviousCheckpointOutlastsItsStage(t *testing.T) {
	stage, err := (&Stages{Dir: t.TempDir()}).Open(t.Context(), "test", NewKey(), false)
	must(t, err)
	for range 2 {
		must(t, errors.Join(stage.Save("small", 1), stage.Save("large", make([]byte, mostSpare))))
	}
	must(t, stage.Close())
	files, err := filepath.Glob(filepath.Join(stage.dir, "*.ckpt"))
	must(t, err)
	for k, file := range files {
		files[k] = filepath.Base(file)
	}
	if want := []string{"large.ckpt", "small.ckpt", "small.previous.ckpt"}; !slices.Equal(files, want) {
		t.Errorf("the stage holds %v, want %v", files, want)
	}
}
