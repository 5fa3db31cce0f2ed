// Package runfolder keeps run folders: what made a run, its lock, and the checkpoints of its stages.
package runfolder

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// WriteFile replaces a file so that a reader, or a crash, sees either all of the old one or all of the new.
func WriteFile(path string, write func(io.Writer) error) error {
	temporary, err := writeBeside(path, write)
	if err != nil {
		return err
	}
	return os.Rename(temporary, path)
}

// writeBeside writes the next content of path to disk under another name. That name is fixed, so a killed writer
// leaves nothing that the next will not replace.
func writeBeside(path string, write func(io.Writer) error) (string, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return "", err
	}
	temporary := path + ".partial"
	file, err := os.Create(temporary)
	if err != nil {
		return "", err
	}
	buffered := bufio.NewWriterSize(file, 64<<10)
	if err = write(buffered); err == nil {
		err = buffered.Flush()
	}
	if err == nil {
		err = file.Sync()
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		if pathErr := new(os.PathError); errors.As(err, &pathErr) && pathErr.Path == temporary {
			err = pathErr.Err
		}
		return "", errors.Join(fmt.Errorf("cannot write %s: %w", path, err), os.Remove(temporary))
	}
	return temporary, nil
}

// WriteJSON replaces a file by an indented value.
func WriteJSON(path string, value any) error {
	return WriteFile(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
	})
}

// ReadJSON decodes a file whose top-level "format" is at most newest.
func ReadJSON(path string, newest int, value any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var header struct{ Format int }
	if err = json.Unmarshal(text, &header); err == nil {
		if err := checkFormat(path, header.Format, newest); err != nil {
			return err
		}
		err = json.Unmarshal(text, value)
	}
	if err != nil {
		return fmt.Errorf("%s is damaged: %w", path, err)
	}
	return nil
}

func checkFormat(path string, format, newest int) error {
	switch {
	case format < 1:
		return fmt.Errorf("%s states no format version, so lisrun did not write it", path)
	case format > newest:
		return fmt.Errorf("%s has format %d, but this lisrun reads only up to %d; use a newer lisrun", path, format, newest)
	}
	return nil
}
