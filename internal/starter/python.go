package starter

import (
	"os"
	"path/filepath"
	"strings"
)

// PythonPath is a private folder from which a Python model can import lisrun.
type PythonPath string

// NewPythonPath makes a temporary copy of the helper, so that a model needs no pip step and always matches the host.
func NewPythonPath() (PythonPath, error) {
	files, err := shipped("plugins/python")
	if err != nil {
		return "", err
	}
	base, err := filepath.Abs(os.TempDir()) // the model runs in another folder
	if err != nil {
		return "", err
	}
	if strings.ContainsRune(base, filepath.ListSeparator) { // PYTHONPATH has no way to quote it
		base = "/tmp"
	}
	dir, err := os.MkdirTemp(base, "lisrun-python-")
	if err != nil {
		// As for the plugins' sockets: a batch job may inherit a TMPDIR that its node lacks.
		if dir, err = os.MkdirTemp("/tmp", "lisrun-python-"); err != nil {
			return "", err
		}
	}
	return PythonPath(dir), files.fill(dir)
}

// Close removes the folder.
func (p PythonPath) Close() error { return os.RemoveAll(string(p)) }
