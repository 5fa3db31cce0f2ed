package vm

import (
	"bufio"
	"context"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"time"

	lua "github.com/yuin/gopher-lua"
)

// After an interrupt, a command has this long between SIGTERM and SIGKILL.
const commandGrace = 500 * time.Millisecond

func (h *host) repairSystem(L *lua.LState) {
	L.SetFuncs(library(L, "os"), map[string]lua.LGFunction{
		"date": date, "time": timestamp, "execute": h.execute, "setlocale": setLocale,
		"difftime": func(L *lua.LState) int { return give(L, lua.LNumber(intArg(L, 1)-optionalInt(L, 2, 0))) },
		"getenv": func(L *lua.LState) int {
			if value, set := os.LookupEnv(L.CheckString(1)); set {
				return give(L, lua.LString(value))
			}
			return give(L, lua.LNil)
		},
		"remove": func(L *lua.LState) int {
			h.OnWrite()
			return outcome(L, os.Remove(h.resolve(L.CheckString(1))), L.CheckString(1))
		},
		"rename": func(L *lua.LState) int {
			h.OnWrite()
			from, to := L.CheckString(1), L.CheckString(2)
			return outcome(L, syscall.Rename(h.resolve(from), h.resolve(to)), from)
		},
	})
}

// setLocale knows only C's.
func setLocale(L *lua.LState) int {
	if !isNil(L.Get(2)) {
		L.CheckOption(2, []string{"all", "collate", "ctype", "monetary", "numeric", "time"})
	}
	if slices.Contains([]string{"", "C", "POSIX"}, optionalText(L, 1, "")) {
		return give(L, lua.LString("C"))
	}
	return give(L, lua.LNil)
}

// shell prepares the command in the first argument. An interrupt stops it.
func (h *host) shell(L *lua.LState) *exec.Cmd {
	h.OnWrite()
	command := exec.CommandContext(contextOf(L), "/bin/sh", "-c", L.CheckString(1))
	command.Stdin, command.Stdout, command.Stderr = os.Stdin, os.Stdout, os.Stderr
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	command.WaitDelay = commandGrace
	return command
}

// execute returns the status as C's system does: 256 times the exit code, or the number of a signal.
func (h *host) execute(L *lua.LState) int {
	if isNil(L.Get(1)) {
		return give(L, lua.LNumber(1)) // there is a shell
	}
	command := h.shell(L)
	if _ = command.Run(); command.ProcessState == nil {
		return give(L, lua.LNumber(-1))
	}
	return give(L, lua.LNumber(command.ProcessState.Sys().(syscall.WaitStatus)))
}

// openPipe is io.popen. To close its file waits for the command, and returns the exit code.
func (h *host) openPipe(L *lua.LState) int {
	command, mode := h.shell(L), optionalText(L, 2, "r")
	if mode != "r" && mode != "w" {
		L.ArgError(2, `the mode must be "r" or "w"`)
	}
	ours, theirs, err := os.Pipe()
	if err != nil {
		return outcome(L, err, "")
	}
	f := &file{}
	if mode == "r" {
		f.reader, command.Stdout = bufio.NewReader(ours), theirs
	} else {
		ours, theirs = theirs, ours
		f.writer, command.Stdin = ours, theirs
	}
	err = command.Start()
	_ = theirs.Close()
	if err != nil {
		_ = ours.Close()
		return outcome(L, err, L.CheckString(1))
	}
	forget := context.AfterFunc(contextOf(L), func() { _ = ours.Close() }) // which ends a read that is waiting
	f.close = func(L *lua.LState) int {
		forget()
		_, _ = ours.Close(), command.Wait() // the exit code tells
		return give(L, lua.LNumber(command.ProcessState.ExitCode()))
	}
	return give(L, newFile(L, f))
}
