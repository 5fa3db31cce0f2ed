package program

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
)

// ErrNotFound means that a command names no program that can be run.
var ErrNotFound = errors.New("cannot find the program")

// An interpreter is not the model, as it is not for a Python plugin: it may be upgraded, or differ between nodes.
var interpreter = regexp.MustCompile(`^(env|(ba|da|k|z)?sh|[gm]?awk|perl|python[\d.]*|Rscript|julia|octave)$`)

type command struct {
	words []string
	path  string // of the program: absolute, or else within the folder
}

// locate finds a command's program, and notes the files outside the folder on which the command depends.
func (s *source) locate(words []string) (command, error) {
	if len(words) == 0 || words[0] == "" {
		return command{}, errors.New("the command is empty")
	}
	name := words[0]
	own, isOwn := s.inside[filepath.Clean(name)]
	found := command{words, filepath.Clean(name)}
	if !isOwn || own.info.Mode()&0o100 == 0 {
		var err error
		if found.path = name; filepath.Base(name) != name && !filepath.IsAbs(name) {
			found.path = filepath.Join(s.folder, name)
		}
		switch found.path, err = exec.LookPath(found.path); {
		case err != nil && isOwn:
			return found, fmt.Errorf("%w: %s is not executable; use chmod +x, or name its interpreter first",
				ErrNotFound, own.path)
		case err != nil:
			return found, fmt.Errorf("%w %q, in its folder or on PATH", ErrNotFound, name)
		}
		if !interpreter.MatchString(filepath.Base(name)) {
			if s.outside[name], err = inspect(found.path); err != nil {
				return found, err
			}
		}
	}
	for _, word := range words[1:] {
		if info, err := os.Stat(word); err == nil && filepath.IsAbs(word) && info.Mode().IsRegular() {
			if s.outside[word], err = inspect(word); err != nil {
				return found, err
			}
		}
	}
	return found, nil
}

// in prepares the command to run in a copy of the folder.
func (c command) in(ctx context.Context, dir string) *exec.Cmd {
	path := c.path
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	process := exec.CommandContext(ctx, path, c.words[1:]...)
	process.Dir = dir
	return process
}
