package modelplugin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/lisrun/lisrun/framework"
)

// Options say how a plugin is run. The zero value works.
type Options struct {
	Timeout    time.Duration       // of one evaluation, or of one block of products; 0 for none
	Dir        string              // working folder; the host's own if empty
	Log        io.Writer           // takes the plugin's standard output and error, one write at a time
	OnRestart  func(reason string) // called by the evaluator's goroutine when a process is lost
	Python     string              // the interpreter of a .py plugin; by default that of [FindPython]
	PythonPath string              // a folder added to PYTHONPATH, for the helper package
	ForceGRPC  bool                // never use the direct channel; LISRUN_PLUGIN_TRANSPORT=grpc does the same
}

// Plugin is a configured model that runs in other processes, one for each open evaluator.
type Plugin struct {
	name        string
	argv, env   []string
	config      string
	options     Options
	description framework.Description

	mu      sync.Mutex
	closed  bool
	running map[*process]struct{}
	idle    []*process
}

var errClosed = errors.New("the model has been closed")

// Open starts the plugin at a path that [Find] gave, and configures it with a JSON object.
func Open(path string, config json.RawMessage, options Options) (*Plugin, error) {
	return OpenContext(context.Background(), path, config, options)
}

// OpenContext is [Open] with a way to give up on a model that takes long to build.
func OpenContext(ctx context.Context, path string, config json.RawMessage, options Options) (*Plugin, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	p := &Plugin{name: filepath.Base(path), argv: []string{path}, config: string(config), options: options}
	p.running = map[*process]struct{}{}
	if len(config) == 0 {
		p.config = "{}"
	}
	p.options.Log = &sharedLog{to: options.Log}
	switch transport := os.Getenv("LISRUN_PLUGIN_TRANSPORT"); transport {
	case "":
	case "grpc":
		p.options.ForceGRPC = true
	default:
		return nil, fmt.Errorf(`LISRUN_PLUGIN_TRANSPORT is %q; it must be "grpc" or unset`, transport)
	}
	if isPython(path) {
		python := Python{Path: options.Python}
		if python.Path == "" {
			if python, err = FindPython(); err != nil {
				return nil, p.named(err)
			}
		}
		p.argv, p.env = []string{python.Path, path}, pythonEnvironment(options.PythonPath)
	}
	disarm := context.AfterFunc(ctx, func() { _ = p.Close() })
	first, err := p.start()
	switch {
	case !disarm():
		return nil, errors.Join(context.Cause(ctx), p.Close())
	case err != nil && isPython(path):
		return nil, fmt.Errorf("model %s, run by %s: %w", p.name, p.argv[0], err)
	case err != nil:
		return nil, p.named(err)
	}
	p.description = first.description
	p.release(first)
	return p, nil
}

// Describe returns what the model declared.
func (p *Plugin) Describe() framework.Description { return p.description }

// Open returns an evaluator with a process to itself, which passes to a later evaluator when this one is closed.
// The observations are kept, not copied.
func (p *Plugin) Open(obs *framework.Observations) (framework.Evaluator, error) {
	if obs != nil {
		outputs := p.description.Outputs
		if outputs == 0 {
			outputs = len(obs.Data)
		}
		if err := obs.Validate(outputs); err != nil {
			return nil, err
		}
	}
	e := &evaluator{plugin: p, obs: obs, observe: encodeObservations(obs)}
	if err := e.do(nil, nil); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	return e, nil
}

// Close stops every process. Calls in progress, and later ones, return a plain error.
func (p *Plugin) Close() error {
	p.mu.Lock()
	p.closed, p.idle = true, nil
	var stopping sync.WaitGroup
	for process := range p.running {
		stopping.Go(func() { p.discard(process) })
	}
	p.mu.Unlock()
	stopping.Wait()
	return nil
}

func (p *Plugin) isClosed() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.closed
}

func (p *Plugin) named(err error) error { return fmt.Errorf("model %s: %w", p.name, err) }

// acquire returns an idle process or a new one.
func (p *Plugin) acquire() (*process, error) {
	p.mu.Lock()
	if last := len(p.idle) - 1; last >= 0 {
		defer p.mu.Unlock()
		process := p.idle[last]
		p.idle = p.idle[:last]
		return process, nil
	}
	p.mu.Unlock()
	process, err := p.start()
	if err != nil {
		return nil, err
	}
	if first, now := p.description, process.description; first.Dim != now.Dim || first.Outputs != now.Outputs {
		p.discard(process)
		return nil, fmt.Errorf("it had %d unknowns and %d outputs, but has %d and %d when started again",
			first.Dim, first.Outputs, now.Dim, now.Outputs)
	}
	return process, nil
}

func (p *Plugin) release(process *process) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.closed {
		p.idle = append(p.idle, process)
	}
}

func (p *Plugin) discard(process *process) {
	process.stop()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.running, process)
}

// start returns a configured process. One that is killed from outside as it starts gets another chance.
func (p *Plugin) start() (*process, error) {
	for attempt := 1; ; attempt++ {
		process, err := p.launch()
		if err != nil {
			return nil, err
		}
		if err = process.connect(p.config); err == nil {
			return process, nil
		}
		p.discard(process)
		if p.isClosed() {
			return nil, errClosed
		}
		lost, ok := errors.AsType[*death](err)
		if !ok {
			return nil, err
		}
		if attempt == attempts || (!lost.toldToStop && !lost.killed) {
			return nil, errors.New("it failed to start: " + lost.Error())
		}
	}
}

// launch holds the lock throughout, so that Close misses no process.
func (p *Plugin) launch() (*process, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, errClosed
	}
	process, err := newProcess(p.argv, p.env, p.options)
	if err != nil {
		return nil, err
	}
	p.running[process] = struct{}{}
	return process, nil
}
