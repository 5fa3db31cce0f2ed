//go:build !linux

package wire

import "golang.org/x/sys/unix"

// Only Linux has a stable interface for system calls that bypass the scheduler.

func rawRead(fd int, p []byte) (int, error) { return unix.Read(fd, p) }

func rawWrite(fd int, p []byte) (int, error) { return unix.Write(fd, p) }
