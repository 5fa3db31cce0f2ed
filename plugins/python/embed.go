// Package python holds the source of the helper for models written in Python, so that it can be used without pip.
package python

import (
	"embed"
	"io/fs"
)

//go:embed lisrun/*.py lisrun/py.typed
var helper embed.FS

// Helper has one folder, lisrun. A copy of it beside a model is all that the model needs to import it.
func Helper() fs.FS { return helper }
