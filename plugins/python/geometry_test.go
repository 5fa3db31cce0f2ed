package python_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework/modelplugin"
)

func TestMeshesAndInactiveCells(t *testing.T) {
	const square = `"points": [[0, 0, 0], [3, 0, 0], [3, 3, 0], [0, 3, 0]], `
	const grid = `"shape": [3, 2], "origin": [0, 10], "spacing": [1, 5], `
	for _, c := range []struct{ kind, options, want string }{
		{"mesh", square + `"cells": [[0, 1], [0, 1, 2], [0, 2, 3]], "on": "cells"`, "true [[2 1] [1 2]]"},
		{"mesh", square + `"cells": [[0, 1, 2]]`, "has 2 unknowns but its geometry has 4 (one at each node"},
		{"mesh", square + `"cells": [[0, 1, 2], [1, 3, 4]]`, "cells[1] is [1, 3, 4]; it must list nodes from 0 to 3"},
		{"mesh", square + `"cells": [[0, 1, 2], [1, 3, 3]]`, "cell 2 of the mesh is degenerate"},
		{"grid", grid + `"active": [0, 0, 1, 0, 1, 0]`, "true [[2 10] [1 15]]"},
		{"grid", grid + `"active": [[0, 0, 1], [0, 1, 0]]`, "a flat list of 6 flags"},
	} {
		config := fmt.Sprintf(`{"kind": %q, "dim": 2, "options": {%s}}`, c.kind, c.options)
		plugin, err := start(t, "placed.py", config, modelplugin.Options{})
		got := fmt.Sprint(err)
		if err == nil {
			geometry := plugin.Describe().Geometry
			got = fmt.Sprint(geometry.Irregular(), geometry.Locations())
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s, want %s", c.options, got, c.want)
		}
	}
}
