package modelplugin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/lisrun/lisrun/framework/modelplugin/internal/wire"
)

// guardScript leads a plugin's process group. Its input is a pipe that only the host holds open, so when the host
// ends, however it ends, the guard removes the socket folder and kills the group. That asks nothing of the plugin,
// which may be in any language, or frozen.
const guardScript = `trap '' HUP INT TERM; read -r _; command -p rm -rf -- "$1"; kill -s KILL 0`

// child is a plugin's process group. It is the runner that go-plugin starts.
type child struct {
	cmd, guard *exec.Cmd
	folder     string       // private, for the gRPC socket
	direct     *wire.Direct // nil if gRPC is forced
	stdout     *handshakeFilter
	stderr     *tail
	exited     chan struct{} // closed when the program has ended and its output has been read

	mu     sync.Mutex
	killed bool
}

func newChild(argv, env []string, options Options) (*child, error) {
	folder, err := socketFolder()
	if err != nil {
		return nil, err
	}
	c := &child{
		cmd:    exec.Command(argv[0], argv[1:]...),
		guard:  exec.Command("/bin/sh", "-c", guardScript, "lisrun-guard", folder),
		folder: folder,
		stdout: newHandshakeFilter(options.Log),
		stderr: &tail{log: options.Log},
		exited: make(chan struct{}),
	}
	// A group of its own also keeps the terminal's Ctrl-C from the plugin.
	c.guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err = c.guard.StdinPipe(); err == nil {
		err = c.guard.Start()
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(folder))
	}
	c.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: c.guard.Process.Pid}
	c.cmd.Dir = options.Dir
	c.cmd.Env = append(append(c.cmd.Environ(), env...), directVariable+"=0")
	if !options.ForceGRPC {
		if c.direct, c.cmd.ExtraFiles, err = wire.NewDirect(); err != nil {
			c.dispose()
			return nil, err
		}
		c.cmd.Env = append(c.cmd.Env, directVariable+"=1")
	}
	return c, nil
}

// plainPath has no character that means something in the handshake, or in the URL that some gRPC servers make of it.
var plainPath = regexp.MustCompile(`^/[\w./-]*$`)

// socketFolder makes a folder that only the user can enter, short enough for the 104 bytes of a socket's path.
func socketFolder() (string, error) {
	const longestBase = 45
	if base := os.TempDir(); len(base) <= longestBase && plainPath.MatchString(base) {
		if folder, err := os.MkdirTemp(base, "lisrun"); err == nil {
			return folder, nil
		}
	}
	return os.MkdirTemp("/tmp", "lisrun")
}

func (c *child) Start(context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.killed {
		return errClosed
	}
	var readers []*os.File
	var reading sync.WaitGroup
	defer c.closeInherited()
	for end, sink := range map[*io.Writer]io.Writer{&c.cmd.Stdout: c.stdout, &c.cmd.Stderr: c.stderr} {
		reader, writer, err := os.Pipe()
		if err != nil {
			return err
		}
		*end, readers = writer, append(readers, reader)
		reading.Go(func() {
			_, _ = io.Copy(sink, reader)
			_ = reader.Close()
		})
	}
	if err := c.cmd.Start(); err != nil {
		return err
	}
	go func() {
		_ = c.cmd.Wait()
		c.kill() // whatever the program left behind
		for _, reader := range readers {
			// A daemon that has left the group may hold the pipe for ever.
			_ = reader.SetReadDeadline(time.Now().Add(grace / 2))
		}
		reading.Wait()
		c.stdout.close()
		close(c.exited)
	}()
	return nil
}

// closeInherited closes the host's copies of the plugin's descriptors.
func (c *child) closeInherited() {
	for _, file := range c.cmd.ExtraFiles {
		_ = file.Close()
	}
	for _, end := range []io.Writer{c.cmd.Stdout, c.cmd.Stderr} {
		if file, ok := end.(*os.File); ok {
			_ = file.Close()
		}
	}
}

// kill ends the whole group. The group's number cannot pass to a stranger until dispose has reaped the guard.
func (c *child) kill() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.killed {
		return
	}
	c.killed = true
	_ = os.RemoveAll(c.folder) // while the guard can still do it for us
	_ = syscall.Kill(-c.guard.Process.Pid, syscall.SIGKILL)
	if c.cmd.Process != nil {
		_ = c.cmd.Process.Kill() // in case it has left the group
	}
	c.hangUp()
}

func (c *child) hangUp() {
	if c.direct != nil {
		c.direct.Interrupt()
	}
}

// dispose frees everything. The direct channel must be out of use.
func (c *child) dispose() {
	c.kill()
	if c.cmd.Process != nil {
		<-c.exited
	}
	_ = c.guard.Wait()
	c.closeInherited()
	if c.direct != nil {
		_ = c.direct.Close()
	}
	_ = os.RemoveAll(c.folder)
}

// death is the loss of a process.
type death struct {
	how, stderr string
	toldToStop  bool // by SIGTERM or SIGINT, which says nothing about the point
	killed      bool // by another's SIGKILL
	timedOut    bool
}

func (d *death) Error() string {
	if d.stderr == "" {
		return d.how
	}
	return d.how + "; its standard error ended with:\n" + d.stderr
}

// autopsy waits for the end of a process whose connection has failed with the given error.
func (c *child) autopsy(cause error) *death {
	select {
	case <-c.exited:
	case <-time.After(grace):
		c.kill()
		<-c.exited
		return &death{how: fmt.Sprintf("the connection failed (%v)", cause), stderr: c.stderr.String()}
	}
	state, _ := c.cmd.ProcessState.Sys().(syscall.WaitStatus)
	d := &death{how: fmt.Sprintf("it exited with status %d", state.ExitStatus()), stderr: c.stderr.String()}
	signal := syscall.Signal(state.ExitStatus() - 128) // as a wrapper script reports it
	if state.Signaled() {
		signal = state.Signal()
		d.how = fmt.Sprintf("it was ended by signal %d (%v)", signal, signal)
	}
	d.toldToStop, d.killed = signal == syscall.SIGTERM || signal == syscall.SIGINT, signal == syscall.SIGKILL
	return d
}

func (c *child) Wait(context.Context) error {
	<-c.exited
	return nil
}

func (c *child) Kill(context.Context) error {
	c.kill()
	return nil
}

func (c *child) ID() string {
	if c.cmd.Process == nil {
		return ""
	}
	return strconv.Itoa(c.cmd.Process.Pid)
}

func (c *child) Name() string                    { return c.cmd.Path }
func (c *child) Diagnose(context.Context) string { return "" }
func (c *child) Stdout() io.ReadCloser           { return c.stdout.handshake }
func (c *child) Stderr() io.ReadCloser           { return io.NopCloser(strings.NewReader("")) }

func (c *child) PluginToHost(network, address string) (string, string, error) {
	return network, address, nil
}
func (c *child) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}
