package program

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

// guardScript reads the number of each process group as it starts, and an empty line as it ends. Only the host holds
// that pipe open, so when the host ends, however it ends, the guard kills the group and removes the call's folder.
const guardScript = `trap '' HUP INT TERM
group=
while read -r line; do group=$line; done
[ -z "$group" ] || kill -s KILL -- "-$group"
command -p rm -rf -- "$1"`

type guard struct {
	process *exec.Cmd
	pipe    io.Writer
}

func startGuard(dir string) (*guard, error) {
	process := exec.Command("/bin/sh", "-c", guardScript, "lisrun-guard", dir)
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	pipe, err := process.StdinPipe()
	if err != nil {
		return nil, err
	}
	return &guard{process, pipe}, process.Start()
}

// watch tells the guard of a group, or with no argument that there is none.
func (g *guard) watch(group ...any) {
	_, _ = fmt.Fprintln(g.pipe, group...) // the call can go on without its guard
}

func (g *guard) dismiss() {
	_ = g.process.Process.Kill()
	_ = g.process.Wait()
}

// execute runs the commands in turn, until one fails.
func (c *call) execute() (err error) {
	ctx, cancel := c.ctx, func() {}
	if c.config.Timeout > 0 {
		ctx, cancel = context.WithTimeout(c.ctx, c.config.Timeout)
	}
	defer cancel()
	var files []*os.File
	defer func() {
		for _, file := range files {
			_ = file.Close() // this process wrote nothing to it
		}
	}()
	open := func(name string, mode int) *os.File {
		file, openErr := os.OpenFile(filepath.Join(c.dir, name), mode, 0o666)
		files, err = append(files, file), errors.Join(err, openErr)
		return file
	}
	const appending = os.O_CREATE | os.O_WRONLY | os.O_APPEND
	var stdin io.Reader
	stderr := open(LogName, appending)
	stdout := stderr
	if c.config.Stdout != "" {
		stdout = open(c.config.Stdout, appending)
	}
	if c.config.Stdin != "" {
		stdin = open(c.config.Stdin, os.O_RDONLY)
	}
	for i := 0; i < len(c.commands) && err == nil; i++ {
		process := c.commands[i].in(ctx, c.dir)
		process.Env = append(process.Environ(), c.config.Env...)
		process.Stdin, process.Stdout, process.Stderr = stdin, stdout, stderr
		err = c.await(ctx, process, c.commands[i].words[0])
	}
	return err
}

func (c *call) await(ctx context.Context, process *exec.Cmd, name string) error {
	// A group of its own also keeps the terminal's Ctrl-C from the program.
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	err := process.Start()
	if err == nil {
		c.guard.watch(process.Process.Pid)
		err = process.Wait()
		_ = syscall.Kill(-process.Process.Pid, syscall.SIGKILL) // whatever the program left behind
		c.guard.watch()
	}
	fail := func(kind framework.FailureKind, format string, args ...any) error {
		return &framework.Failure{Kind: kind, Message: name + " " + fmt.Sprintf(format, args...)}
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fail(framework.TimedOut, "passed the time limit of %v", c.config.Timeout)
	case process.ProcessState == nil:
		const hint = "a script needs a first line such as #!/bin/sh, with a Unix line end"
		return posterior.Fatal(fmt.Errorf("cannot start %s (%w); %s", name, err, hint))
	}
	state, _ := process.ProcessState.Sys().(syscall.WaitStatus)
	signal := syscall.Signal(state.ExitStatus() - 128) // as a wrapper script reports it
	if state.Signaled() {
		signal = state.Signal()
	}
	c.stopped = slices.Contains([]syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL}, signal)
	if state.Signaled() {
		return fail(framework.Crashed, "was ended by signal %d (%v)", signal, signal)
	}
	return fail(framework.Raised, "exited with status %d", state.ExitStatus())
}
