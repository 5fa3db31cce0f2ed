// Package program makes a model of any executable that reads and writes files. Each call runs in a private copy of a
// folder, so calls can run side by side. Package pest supplies a [Config] from PEST's files.
package program

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Config says how to run a program.
type Config struct {
	// Description may leave Outputs at 0, to be taken from the length of the data.
	framework.Description
	// Commands run in turn, in the copy. Each is a program and its arguments, and no shell reads them. A program is
	// looked for in Folder, and then on PATH.
	Commands [][]string
	// Folder is what each call gets a copy of; empty for nothing. Links are followed.
	Folder string
	// Write puts the unknowns into the copy, and Read takes the outputs from it. Read finds only the files that this
	// call wrote. Both must be safe for concurrent use.
	Write func(x []float64, dir string) error
	Read  func(dir string) ([]float64, error)

	// The rest is optional. Names of files are relative to Folder.
	Generated     []string               // files that every call writes anew, which are not copied
	Exclude       func(name string) bool // further files and folders that are not copied
	Env           []string               // NAME=VALUE, beside this process's environment
	Stdin, Stdout string                 // files that stand in for these streams
	Timeout       time.Duration          // for the commands of one call together
	Work          string                 // where the copies are made, and failed ones kept; the temporary folder
}

// Program is a [framework.Provider] with a forward map.
type Program struct {
	config   Config
	source   *source
	commands []command

	ctx     context.Context // ends when the program is closed
	stop    context.CancelFunc
	running sync.RWMutex // each call holds it for reading
}

var errClosed = errors.New("the program has been closed")

// Open checks the configuration, and notes what the folder holds. It runs nothing.
func Open(config Config) (*Program, error) {
	switch {
	case len(config.Commands) == 0:
		return nil, errors.New("there is no command")
	case config.Write == nil || config.Read == nil:
		return nil, errors.New("a program needs a way to write its inputs, and one to read its outputs")
	}
	if err := config.Validate(); err != nil {
		return nil, err
	}
	for _, name := range append([]string{config.Stdin, config.Stdout}, config.Generated...) {
		if name != "" && !filepath.IsLocal(name) {
			return nil, fmt.Errorf("%s is outside the program's folder, so calls would share it", name)
		}
	}
	p := &Program{config: config}
	var err error
	if p.source, err = survey(config); err != nil {
		return nil, err
	}
	for _, words := range config.Commands {
		found, err := p.source.locate(words)
		if err != nil {
			return nil, err
		}
		p.commands = append(p.commands, found)
	}
	if p.config.Name == "" {
		p.config.Name = filepath.Base(config.Commands[0][0])
	}
	if config.Work == "" {
		config.Work = os.TempDir()
	}
	if p.config.Work, err = filepath.Abs(config.Work); err != nil {
		return nil, err
	}
	p.ctx, p.stop = context.WithCancel(context.Background())
	return p, nil
}

// Describe implements [framework.Provider].
func (p *Program) Describe() framework.Description { return p.config.Description }

// Open implements [framework.Provider].
func (p *Program) Open(obs *framework.Observations) (framework.Evaluator, error) {
	outputs := p.config.Outputs
	if outputs == 0 && obs != nil {
		outputs = len(obs.Data)
	}
	return p.WithOutputs(outputs).Open(obs)
}

// WithOutputs is the program as a model with that many outputs.
func (p *Program) WithOutputs(count int) framework.Provider { return sized{p, count} }

// Close ends the calls that are running, with all their processes, and removes their folders.
func (p *Program) Close() error {
	p.stop()
	p.running.Lock()
	defer p.running.Unlock()
	return nil
}

// Files gives the SHA-256 of each file that is copied, by its name in the folder.
func (p *Program) Files() map[string]string { return sums(p.source.inside) }

// Outside gives the SHA-256 of each file elsewhere that a command names, by that word of the command.
func (p *Program) Outside() map[string]string { return sums(p.source.outside) }

type sized struct {
	program *Program
	outputs int
}

func (s sized) Describe() framework.Description {
	description := s.program.Describe()
	description.Outputs = s.outputs
	return description
}

func (s sized) Open(obs *framework.Observations) (framework.Evaluator, error) {
	return posterior.Bind(s, obs)
}

func (s sized) Forward(dst, x []float64) error {
	outputs, err := s.program.run(slices.Clone(x), len(dst))
	copy(dst, outputs)
	return err
}
