package script

import (
	"errors"
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/pest"
	"github.com/lisrun/lisrun/framework/program"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// readPestCase gives the options of lis.posterior that a control file implies.
func readPestCase(c *call) lua.LValue {
	path := c.inputFile(c.input(1, "the path"))
	pestCase, err := pest.ReadCase(path, pest.Options{Ignore: c.options().get("ignore").texts()})
	if unsupported, ok := errors.AsType[*pest.UnsupportedError](err); ok {
		names := strings.Join(unsupported.Names, `", "`)
		c.fail(`%w. To go on without, add { ignore = { "%s" } } after the path`, err, names)
	}
	c.check(err)
	model, err := c.openProgram(&programDraft{Config: pestCase.Program, sources: pestCase.Sources})
	if errors.Is(err, program.ErrNotFound) {
		err = fmt.Errorf(`%w; to run another, add { command = { "PROGRAM", "ARGUMENT" } } after the path`, err)
	}
	c.check(err)
	for _, text := range pestCase.Assumed {
		c.session.Printf("note: %s: %s", pestCase.Program.Name, text)
		c.session.Find(verdict.Finding{Level: verdict.Note, About: pestCase.Program.Name, Text: text})
	}
	c.noteRounding(pestCase.Rounding)

	var data, sd []float64
	var observed []string
	for _, o := range pestCase.Observations {
		if o.SD > 0 {
			data, sd, observed = append(data, o.Value), append(sd, o.SD), append(observed, o.Name)
		}
	}
	problem := c.L.NewTable()
	problem.RawSetString("model", model)
	problem.RawSetString("prior", c.pestPrior(pestCase))
	problem.RawSetString("data", c.vector(data))
	problem.RawSetString("noise_sd", c.vector(sd))
	problem.RawSetString("observed", c.list(observed))
	return problem
}

func (c *call) pestPrior(pestCase *pest.Case) lua.LValue {
	prior, err := pestCase.Prior()
	c.check(err)
	parts := []any{"pest"}
	for _, p := range pestCase.Unknowns() {
		parts = append(parts, p.Transform, []float64{p.Value, p.SD, p.Lower, p.Upper})
	}
	key := runfolder.NewKey(parts...)
	return c.object("Prior", &experiment.Prior{Prior: prior, Key: key, Names: pestCase.Program.Names})
}
