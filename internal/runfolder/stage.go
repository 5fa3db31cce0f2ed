package runfolder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Stages is a folder of stages, each named after a digest of all that decides its result. Runs that share the folder
// compute each stage once.
type Stages struct {
	Dir      string
	Interval time.Duration        // between checkpoints
	Notify   func(message string) // told of waits and of damaged checkpoints
}

// Stage holds the checkpoints of one stage, and its lock. It implements chain.Checkpoints.
type Stage struct {
	stages *Stages
	dir    string
	lock   *Lock
	opened time.Time

	mutex sync.Mutex
	due   map[string]time.Time
}

// Open waits until no other process works on the stage. Processes that write different checkpoints of it, such as
// different chains, may open it as shared.
func (s *Stages) Open(ctx context.Context, kind string, key Key, shared bool) (*Stage, error) {
	dir := s.dir(kind, key)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	how := unix.LOCK_EX
	if shared {
		how = unix.LOCK_SH
	}
	for pause := time.Millisecond; ; pause = min(2*pause, time.Second) {
		lock, err := tryLock(dir, how)
		if !errors.Is(err, ErrBusy) {
			if err != nil {
				return nil, err
			}
			return &Stage{stages: s, dir: dir, lock: lock, opened: time.Now(), due: map[string]time.Time{}}, nil
		}
		if pause == 512*time.Millisecond {
			s.Notify("waiting for another process to finish the same " + kind)
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(pause):
		}
	}
}

func (s *Stages) dir(kind string, key Key) string { return filepath.Join(s.Dir, kind+"-"+key.String()) }

// leastLinked is the size from which a second copy of a checkpoint matters.
const leastLinked = 1 << 20

// Link makes path a second name of a large checkpoint, in place of a copy, and reports whether it did. Either name may
// then be deleted or replaced. The file becomes read-only, so that writing to one cannot change the other.
func (s *Stages) Link(kind string, key Key, name, path string) bool {
	stored, _ := (&Stage{dir: s.dir(kind, key)}).paths(name)
	info, err := os.Stat(stored)
	if err != nil || info.Size() < leastLinked || os.MkdirAll(filepath.Dir(path), 0o777) != nil {
		return false
	}
	if present, err := os.Stat(path); err == nil && os.SameFile(info, present) {
		return true
	}
	const writable = 0o222
	temporary := path + ".partial"
	return os.RemoveAll(temporary) == nil && os.Link(stored, temporary) == nil &&
		os.Rename(temporary, path) == nil && os.Chmod(path, info.Mode()&^writable) == nil
}

// mostSpare is the size up to which a checkpoint's previous one outlasts the work on its stage.
const mostSpare = 8 << 20

// Close releases the stage, and deletes the large checkpoints that it has replaced.
func (s *Stage) Close() (err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for name := range s.due {
		current, previous := s.paths(name)
		_, missing := os.Stat(current)
		if spare, none := os.Stat(previous); missing == nil && none == nil && spare.Size() > mostSpare {
			err = errors.Join(err, os.Remove(previous))
		}
	}
	return errors.Join(err, s.lock.Release())
}

func (s *Stage) paths(name string) (current, previous string) {
	return filepath.Join(s.dir, name+".ckpt"), filepath.Join(s.dir, name+".previous.ckpt")
}

// Due reports whether the interval has passed since the named checkpoint was saved.
func (s *Stage) Due(name string) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	due, ok := s.due[name]
	if !ok {
		due = s.opened.Add(s.stages.Interval)
	}
	return !time.Now().Before(due)
}

// Save writes a checkpoint in full before it takes the place of the last, which is kept as the previous one.
func (s *Stage) Save(name string, parts ...any) error {
	began := time.Now()
	current, previous := s.paths(name)
	temporary, err := writeBeside(current, encodeParts(parts))
	if err != nil {
		return fmt.Errorf("%w; the checkpoint before it is whole", err)
	}
	if err := os.Rename(current, previous); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	s.mutex.Lock()
	// However large checkpoints grow, they take no more than a tenth of the time.
	s.due[name] = time.Now().Add(max(s.stages.Interval, 9*time.Since(began)))
	s.mutex.Unlock()
	return os.Rename(temporary, current)
}

// Load reads the newest whole checkpoint. A damaged one is set aside, so that it never becomes the previous one.
func (s *Stage) Load(name string, read func(next func(part any) error) error) (found bool, err error) {
	current, previous := s.paths(name)
	for _, path := range []string{current, previous} {
		switch err := ReadParts(path, read); {
		case errors.Is(err, errDamaged):
			const text = "the checkpoint %s is damaged; going back to the one before, or to the start of its stage"
			s.stages.Notify(fmt.Sprintf(text, path))
			if err := os.Rename(path, path+".damaged"); err != nil {
				return false, err
			}
		case !errors.Is(err, fs.ErrNotExist):
			return err == nil, err
		}
	}
	return false, nil
}

// Remove deletes a checkpoint that a later one has made needless.
func (s *Stage) Remove(name string) error {
	current, previous := s.paths(name)
	return errors.Join(os.RemoveAll(previous), os.RemoveAll(current))
}
