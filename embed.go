// Package lisrun carries the files that the command writes out, so that a release needs no copy of the repository.
// The library is in [github.com/lisrun/lisrun/framework].
package lisrun

import (
	"embed"
	"io/fs"
)

//go:embed scripts
//go:embed plugins/python/lisrun/*.py plugins/python/lisrun/py.typed
//go:embed go.mod go.sum framework internal/spelling
var files embed.FS

// Files holds the examples, the helper for Python models and the source that a Go model builds against, at their
// paths in the repository.
func Files() fs.FS { return files }
