package program

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/framework"
)

// hiddenName is where stale files wait while the outputs are read.
const hiddenName = ".lisrun-stale"

// untouched lists the files of a call's folder that are still as they were copied.
func (s *source) untouched(dir string) (names []string) {
	for name, f := range s.inside {
		if info, err := os.Stat(filepath.Join(dir, name)); err == nil && f.isCopy(info) {
			names = append(names, name)
		}
	}
	return names
}

// staleFiles came with the folder, and the program left them alone or only added to them. Nobody has told us which
// files are outputs, so any of these may hold those of an earlier run.
type staleFiles struct {
	dir   string
	names []string
}

func (s *source) hideStale(dir string, copied []string) (staleFiles, error) {
	stale := staleFiles{dir: dir}
	if err := os.MkdirAll(filepath.Join(dir, hiddenName), 0o777); err != nil {
		return stale, err
	}
	for _, name := range copied {
		if path := filepath.Join(dir, name); s.inside[name].survivesIn(path) {
			if err := os.Rename(path, stale.hidingPlace(len(stale.names))); err != nil {
				return stale, err
			}
			stale.names = append(stale.names, name)
		}
	}
	return stale, nil
}

func (f file) survivesIn(path string) bool {
	info, err := os.Stat(path)
	if err != nil || f.isCopy(info) {
		return err == nil
	}
	if f.info.Size() == 0 || info.Size() <= f.info.Size() {
		return false
	}
	start, err := hashStart(path, f.info.Size())
	return err == nil && start == f.sum
}

func (s staleFiles) hidingPlace(i int) string {
	return filepath.Join(s.dir, hiddenName, strconv.Itoa(i))
}

// restore makes the folder whole again, for the user to try the command in.
func (s staleFiles) restore() {
	for i, name := range s.names {
		_ = os.Rename(s.hidingPlace(i), filepath.Join(s.dir, name)) // it can still be found where it is
	}
	_ = os.Remove(filepath.Join(s.dir, hiddenName))
}

// blame explains an error that names one of the files.
func (s staleFiles) blame(err error) error {
	for _, name := range s.names {
		if strings.Contains(err.Error(), filepath.Join(s.dir, name)) && !framework.IsFailure(err) {
			const why = "came with the folder and this call did not write it anew, so it is not read"
			return fmt.Errorf("%s %s; if it is an old output, delete it\n%w", name, why, err)
		}
	}
	return err
}
