package program

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// A copy is dated this much before its original, so that a rewrite shows however coarse the file system's clock is.
const backdate = time.Hour

// source is what the program's folder held when it was opened.
type source struct {
	folder  string // absolute
	token   string // random
	folders []string
	inside  map[string]file
	outside map[string]file
}

type file struct {
	path string
	info fs.FileInfo
	sum  string
}

func sums(files map[string]file) map[string]string {
	all := map[string]string{}
	for name, f := range files {
		all[name] = f.sum
	}
	return all
}

func inspect(path string) (f file, err error) {
	f.path = path
	if f.info, err = os.Stat(path); err == nil {
		f.sum, err = hashStart(path, f.info.Size())
	}
	return f, err
}

// hashStart is the SHA-256 of the first bytes of a file.
func hashStart(path string, length int64) (string, error) {
	opened, err := os.Open(path)
	if err != nil {
		return "", err
	}
	digest := sha256.New()
	_, err = io.Copy(digest, io.LimitReader(opened, length))
	return hex.EncodeToString(digest.Sum(nil)), errors.Join(err, opened.Close())
}

func survey(config Config) (s *source, err error) {
	s = &source{token: rand.Text()[:8], inside: map[string]file{}, outside: map[string]file{}}
	generated := map[string]bool{LogName: true}
	for _, name := range append([]string{config.Stdout}, config.Generated...) {
		generated[filepath.Clean(name)] = true
		s.folders = append(s.folders, filepath.Dir(name))
	}
	if config.Folder == "" {
		return s, nil
	}
	if s.folder, err = filepath.Abs(config.Folder); err != nil {
		return nil, err
	}
	leftOut := func(name string) bool { return generated[name] || config.Exclude != nil && config.Exclude(name) }
	if err := s.walk(".", nil, leftOut); err != nil {
		return nil, fmt.Errorf("cannot read the program's folder: %w", err)
	}
	return s, nil
}

func (s *source) walk(folder string, above []fs.FileInfo, leftOut func(name string) bool) error {
	entries, err := os.ReadDir(filepath.Join(s.folder, folder))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := filepath.Join(folder, entry.Name())
		if leftOut(name) {
			continue
		}
		path := filepath.Join(s.folder, name)
		info, err := os.Stat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist): // a link to nothing
		case err != nil:
			return err
		case slices.ContainsFunc(above, func(outer fs.FileInfo) bool { return os.SameFile(outer, info) }):
			return fmt.Errorf("%s is a link to a folder that holds it", path)
		case info.IsDir():
			s.folders = append(s.folders, name)
			if err := s.walk(name, append(above, info), leftOut); err != nil {
				return err
			}
		case info.Mode().IsRegular() && !takesOurOutput(info):
			if s.inside[name], err = inspect(path); err != nil {
				return err
			}
		}
	}
	return nil
}

// takesOurOutput recognises a log such as nohup.out.
func takesOurOutput(info fs.FileInfo) bool {
	return slices.ContainsFunc([]*os.File{os.Stdout, os.Stderr}, func(stream *os.File) bool {
		own, err := stream.Stat()
		return err == nil && os.SameFile(own, info)
	})
}

func (s *source) copyTo(dir string) error {
	for _, name := range s.folders {
		if err := os.MkdirAll(filepath.Join(dir, name), 0o777); err != nil {
			return err
		}
	}
	for name, f := range s.inside {
		if err := errors.Join(f.copyTo(filepath.Join(dir, name)), f.requireUnchanged()); err != nil {
			return err
		}
	}
	for _, f := range s.outside {
		if err := f.requireUnchanged(); err != nil {
			return err
		}
	}
	return nil
}

// requireUnchanged keeps the results of two versions of a model apart.
func (f file) requireUnchanged() error {
	info, err := os.Stat(f.path)
	if err != nil || info.Size() == f.info.Size() && info.ModTime().Equal(f.info.ModTime()) {
		return err
	}
	if now, err := inspect(f.path); err != nil || now.sum == f.sum {
		return err
	}
	return fmt.Errorf("%s has changed while the program was in use; restore it, or exclude it and start again", f.path)
}

// isCopy reports whether a file is still as it was copied. File systems may differ in their fractions of a second.
func (f file) isCopy(info fs.FileInfo) bool {
	return info.Size() == f.info.Size() && info.ModTime().Sub(f.info.ModTime().Add(-backdate)).Abs() <= 2*time.Second
}

func (f file) copyTo(path string) error {
	if f.info.Mode()&0o111 != 0 {
		// A process forked meanwhile would hold the copy open for writing, and it could then not be run.
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
	}
	from, err := os.Open(f.path)
	if err != nil {
		return err
	}
	to, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_EXCL, f.info.Mode().Perm()|0o600)
	if err != nil {
		return errors.Join(err, from.Close())
	}
	_, err = io.Copy(to, from)
	return errors.Join(err, from.Close(), to.Close(), os.Chtimes(path, time.Time{}, f.info.ModTime().Add(-backdate)))
}
