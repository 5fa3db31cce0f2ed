package runfolder

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// ErrBusy means that another process holds a folder's lock.
var ErrBusy = errors.New("is in use by another lisrun")

const lockName = ".lock"

// Lock holds a folder against other writers. The system releases it when its process dies, however that happens.
type Lock struct{ file *os.File }

// TryLock takes the lock of an existing folder, or returns an error that wraps [ErrBusy].
func TryLock(dir string) (*Lock, error) { return tryLock(dir, unix.LOCK_EX) }

func tryLock(dir string, how int) (*Lock, error) {
	file, err := os.OpenFile(filepath.Join(dir, lockName), os.O_CREATE|os.O_RDWR, 0o666)
	if err != nil {
		return nil, err
	}
	switch err = unix.Flock(int(file.Fd()), how|unix.LOCK_NB); {
	case err == nil:
		return &Lock{file}, nil
	case errors.Is(err, unix.EWOULDBLOCK):
		err = fmt.Errorf("%s %w", dir, ErrBusy)
	default:
		err = fmt.Errorf("cannot lock %s: %w; its file system must support flock", dir, err)
	}
	return nil, errors.Join(err, file.Close())
}

// Release lets others take the lock.
func (l *Lock) Release() error {
	// Closing alone would leave it held by a child that is between fork and exec.
	return errors.Join(unix.Flock(int(l.file.Fd()), unix.LOCK_UN), l.file.Close())
}
