package modelplugin

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// Python is the interpreter that runs .py plugins.
type Python struct {
	Path string
	// PassedOver says why it is not that of the active virtual or conda environment, if there is one.
	PassedOver string
}

func isPython(path string) bool { return filepath.Ext(path) == ".py" }

// FindPython chooses LISRUN_PYTHON, or else the first interpreter with NumPy and grpcio among python3 on PATH, that of
// the active environment, and the system's, whose packages are hidden from any other.
func FindPython() (Python, error) {
	if name := os.Getenv("LISRUN_PYTHON"); name != "" {
		path, err := exec.LookPath(name)
		if err != nil {
			return Python{}, fmt.Errorf("LISRUN_PYTHON: %w", err)
		}
		path, err = filepath.Abs(path)
		return Python{Path: path}, err
	}
	names, active := []string{"python3", "/usr/bin/python3"}, ""
	environment := cmp.Or(os.Getenv("VIRTUAL_ENV"), os.Getenv("CONDA_PREFIX"))
	if environment != "" {
		active = filepath.Join(environment, "bin", "python3")
		names = slices.Insert(names, 1, active)
	}
	var faults []string
	faultOf := map[string]string{}
	for _, name := range names {
		path, err := exec.LookPath(name)
		if err != nil {
			faultOf[name] = "has no python3"
			continue
		}
		if faultOf[path] != "" {
			continue
		}
		if faultOf[path] = pythonFault(path); faultOf[path] != "" {
			faults = append(faults, path+" "+faultOf[path])
			continue
		}
		chosen := Python{Path: path}
		if active != "" && !sameFolder(path, active) {
			why := cmp.Or(faultOf[active], "is not first on PATH")
			chosen.PassedOver = fmt.Sprintf("the active environment %s %s", environment, why)
		}
		return chosen, nil
	}
	return Python{}, errors.New(cmp.Or(strings.Join(faults, "; "), "there is no python3") +
		"; install numpy and grpcio, or set LISRUN_PYTHON to an interpreter that has them")
}

// pythonFault says why an interpreter cannot serve a model, or returns "".
func pythonFault(path string) string {
	const listMissing = "import importlib.util as u; " +
		"print(*[p for m, p in [('numpy', 'numpy'), ('grpc', 'grpcio')] if not u.find_spec(m)], sep=' and ')"
	output, err := exec.Command(path, "-c", listMissing).Output()
	if err != nil {
		return fmt.Sprintf("does not run (%v)", err)
	}
	lines := strings.Split(strings.TrimSuffix(string(output), "\n"), "\n") // start-up code may print before it
	if missing := lines[len(lines)-1]; missing != "" {
		return "lacks " + missing
	}
	return ""
}

// sameFolder compares folders and not files, since an environment's python3 is a link to the one that made it.
func sameFolder(a, b string) bool {
	first, firstErr := os.Stat(filepath.Dir(a))
	second, secondErr := os.Stat(filepath.Dir(b))
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// pythonEnvironment holds NumPy to one thread unless the user has chosen, since each chain has its own process.
func pythonEnvironment(helper string) []string {
	env := []string{"PYTHONUNBUFFERED=1"}
	for _, name := range []string{"OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"} {
		if os.Getenv(name) == "" && os.Getenv("OMP_NUM_THREADS") == "" {
			env = append(env, name+"=1")
		}
	}
	// Otherwise glibc may hand NumPy's temporaries back to the kernel in every call, and fault them in again in the next.
	if os.Getenv("MALLOC_TOP_PAD_") == "" {
		env = append(env, "MALLOC_TOP_PAD_=67108864")
	}
	if helper != "" {
		paths := append(filepath.SplitList(os.Getenv("PYTHONPATH")), helper)
		env = append(env, "PYTHONPATH="+strings.Join(paths, string(filepath.ListSeparator)))
	}
	return env
}
