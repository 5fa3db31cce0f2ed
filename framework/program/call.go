package program

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	// LogName is the file in a call's folder that takes what the commands print.
	LogName = "lisrun-output.log"
	// FailedName is the folder in [Config.Work] that keeps the folders of failed calls.
	FailedName = "failed-calls"

	maxKept   = 100 // failed calls; a long chain must not fill the disk with them
	tailBytes = 2 << 10
	// A call that somebody else stopped says nothing about its point, unless that happens this many times.
	maxStops = 3
	// Whoever stopped it is often about to stop this process too.
	stopPause = 500 * time.Millisecond
)

// Run makes one call, and returns however many outputs it gives.
func (p *Program) Run(x []float64) ([]float64, error) {
	if len(x) != p.config.Dim {
		return nil, fmt.Errorf("the point has %d values, but the program has %d unknowns", len(x), p.config.Dim)
	}
	return p.run(x, p.config.Outputs)
}

// run insists on a number of outputs, unless that is 0.
func (p *Program) run(x []float64, count int) (outputs []float64, err error) {
	p.running.RLock()
	defer p.running.RUnlock()
	for stops := 1; p.ctx.Err() == nil; stops++ {
		c, err := p.newCall()
		if err != nil {
			return nil, posterior.Fatal(fmt.Errorf("cannot copy the program's folder: %w", err))
		}
		outputs, err = c.perform(x, count)
		again := p.ctx.Err() != nil || c.stopped && stops < maxStops
		if err != nil && !again {
			err = c.explain(err)
		}
		if c.dispose(); err == nil || !again {
			return outputs, err
		}
		select {
		case <-p.ctx.Done():
		case <-time.After(stopPause):
		}
	}
	return nil, posterior.Fatal(errClosed)
}

// call is one run of the commands, in a folder of its own.
type call struct {
	*Program
	dir     string
	guard   *guard
	stopped bool // by a signal that lisrun did not send
}

func (p *Program) newCall() (*call, error) {
	if err := os.MkdirAll(p.config.Work, 0o777); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(p.config.Work, "call-")
	if err != nil {
		return nil, err
	}
	c := &call{Program: p, dir: dir}
	if c.guard, err = startGuard(dir); err != nil {
		return nil, errors.Join(err, os.Remove(dir))
	}
	if err := p.source.copyTo(dir); err != nil {
		c.dispose()
		return nil, err
	}
	return c, nil
}

func (c *call) dispose() {
	_ = os.RemoveAll(c.dir) // what cannot be removed costs only space
	c.guard.dismiss()
}

func (c *call) perform(x []float64, count int) ([]float64, error) {
	if err := c.config.Write(x, c.dir); err != nil {
		return nil, err
	}
	copied := c.source.untouched(c.dir)
	if err := c.execute(); err != nil {
		return nil, err
	}
	stale, err := c.source.hideStale(c.dir, copied)
	if err != nil {
		return nil, posterior.Fatal(err)
	}
	outputs, err := c.config.Read(c.dir)
	switch {
	case err != nil:
		err = stale.blame(err)
	case len(outputs) == 0 || count > 0 && len(outputs) != count:
		err = fmt.Errorf("%d outputs were read, where %d are expected", len(outputs), max(count, 1))
	default:
		return outputs, nil
	}
	stale.restore()
	return nil, err
}

// explain keeps the folder of a failed call. The first line of the error says where, and the others what it printed.
func (c *call) explain(err error) error {
	failure, isFailure := errors.AsType[*framework.Failure](err)
	if isFailure && failure.Kind == framework.Rejected {
		return err
	}
	printed := tail(filepath.Join(c.dir, LogName))
	if printed == "" && c.config.Stdout != "" {
		printed = tail(filepath.Join(c.dir, c.config.Stdout))
	}
	first, rest, _ := strings.Cut(strings.ReplaceAll(err.Error(), c.dir+"/", ""), "\n")
	message := strings.TrimSpace(first + "; " + c.keep() + "\n" + rest)
	if printed != "" {
		message += "\nIts output ended with:\n" + printed
	}
	if isFailure {
		return &framework.Failure{Kind: failure.Kind, Message: message}
	}
	return explained{message, err}
}

type explained struct {
	message string
	cause   error
}

func (e explained) Error() string { return e.message }
func (e explained) Unwrap() error { return e.cause }

// keep moves the folder among those of failed calls, and says so.
func (c *call) keep() string {
	failed := filepath.Join(c.config.Work, FailedName)
	if c.config.Work == filepath.Clean(os.TempDir()) { // which other users share
		failed = filepath.Join(c.config.Work, "lisrun-"+FailedName+"-"+c.source.token)
	}
	if kept, _ := os.ReadDir(failed); len(kept) >= maxKept { // a folder that is not there holds none
		return fmt.Sprintf("the folders of %d earlier failures are in %s", len(kept), failed)
	}
	kept := filepath.Join(failed, filepath.Base(c.dir))
	if err := errors.Join(os.MkdirAll(failed, 0o777), os.Rename(c.dir, kept)); err != nil {
		return fmt.Sprintf("its folder could not be kept (%v)", err)
	}
	return "its folder is kept as " + kept
}

// tail is the end of a file, or nothing if that cannot be read.
func tail(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }()
	_, err = file.Seek(-tailBytes, io.SeekEnd) // this fails in a short file
	end, _ := io.ReadAll(io.LimitReader(file, tailBytes))
	text := strings.TrimSpace(strings.ToValidUTF8(string(end), ""))
	if _, whole, found := strings.Cut(text, "\n"); found && err == nil {
		return whole
	}
	return text
}
