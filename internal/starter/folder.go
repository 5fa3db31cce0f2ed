// Package starter writes the folders that a user starts from: the examples, and new models.
package starter

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/lisrun/lisrun"
	"github.com/lisrun/lisrun/internal/words"
)

// contents are a folder's files by their paths, with forward slashes.
type contents map[string][]byte

// shipped reads one folder of the files that the program carries.
func shipped(folder string) (contents, error) { return readAll(lisrun.Files(), folder) }

func readAll(from fs.FS, folder string) (contents, error) {
	all := contents{}
	return all, fs.WalkDir(from, folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all[strings.TrimPrefix(path, folder+"/")], err = fs.ReadFile(from, path)
		}
		return err
	})
}

// create writes a new folder, whole or not at all, with the annotations from which an editor completes scripts.
func (c contents) create(dir, annotations string) error {
	c[".lisrun/lis.lua"] = []byte(annotations)
	c[".luarc.json"] = []byte(`{ "runtime.version": "Lua 5.1", "workspace.library": [".lisrun"] }` + "\n")
	if err := os.MkdirAll(filepath.Dir(filepath.Clean(dir)), 0o777); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o777); errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists, and is left as it is; name another folder with --out", dir)
	} else if err != nil {
		return err
	}
	return c.fill(dir)
}

// fill writes into a folder that has just been made, and removes it if that fails.
func (c contents) fill(dir string) error {
	for name, data := range c {
		path := filepath.Join(dir, filepath.FromSlash(name))
		err := os.MkdirAll(filepath.Dir(path), 0o777)
		if err == nil {
			err = os.WriteFile(path, data, 0o666)
		}
		if err != nil {
			return errors.Join(err, os.RemoveAll(dir))
		}
	}
	return nil
}

// shellPath writes a path so that it is one argument, and no option, when it is pasted into a shell.
func shellPath(elements ...string) string {
	path := filepath.Join(elements...)
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	return words.QuoteShell(path)
}
