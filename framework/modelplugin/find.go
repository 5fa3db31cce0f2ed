package modelplugin

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Find returns the absolute path of a plugin. It tries the name as a path from the script's folder, then in each
// folder on LISRUN_PLUGIN_PATH, then beside the running program. A plugin is an executable or a .py file.
func Find(nameOrPath, scriptDir string) (string, error) {
	if nameOrPath == "" {
		return "", errors.New("the model's name is empty")
	}
	var tried strings.Builder
	for _, path := range candidates(nameOrPath, scriptDir) {
		path, err := filepath.Abs(path)
		if err != nil {
			return "", err
		}
		problem := unusable(path)
		if problem == "" {
			return path, nil
		}
		if line := fmt.Sprintf("\n  %s (%s)", path, problem); !strings.Contains(tried.String(), line) {
			tried.WriteString(line)
		}
	}
	return "", fmt.Errorf("cannot find the model %q by its path, on LISRUN_PLUGIN_PATH or beside lisrun; looked for:%s", nameOrPath, &tried)
}

func candidates(name, scriptDir string) []string {
	if filepath.IsAbs(name) {
		return []string{name}
	}
	paths := []string{filepath.Join(scriptDir, name)}
	for _, folder := range filepath.SplitList(os.Getenv("LISRUN_PLUGIN_PATH")) {
		if folder != "" {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	if self, err := os.Executable(); err == nil {
		paths = append(paths, filepath.Join(filepath.Dir(self), name))
		if target, err := filepath.EvalSymlinks(self); err == nil {
			paths = append(paths, filepath.Join(filepath.Dir(target), name))
		}
	}
	return paths
}

// unusable says why a path is no plugin, or returns "".
func unusable(path string) string {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return "no such file"
	case err != nil:
		return errors.Unwrap(err).Error()
	case info.IsDir():
		return "a folder"
	case info.Mode()&0o111 == 0 && !isPython(path):
		return "not executable"
	}
	return ""
}

func isPython(path string) bool { return filepath.Ext(path) == ".py" }

// findPython tries the system's interpreter too, since its packages are hidden from another python3 on PATH.
func findPython() (string, error) {
	if name := os.Getenv("LISRUN_PYTHON"); name != "" {
		path, err := exec.LookPath(name)
		if err != nil {
			return "", fmt.Errorf("LISRUN_PYTHON: %w", err)
		}
		return filepath.Abs(path)
	}
	const probe = "import importlib.util as u, sys; sys.exit(not (u.find_spec('grpc') and u.find_spec('numpy')))"
	for _, name := range []string{"python3", "/usr/bin/python3"} {
		if path, err := exec.LookPath(name); err == nil && exec.Command(path, "-c", probe).Run() == nil {
			return path, nil
		}
	}
	return "", errors.New("neither python3 on PATH nor /usr/bin/python3 has grpcio and numpy; " +
		"install them, or set LISRUN_PYTHON to an interpreter that has them")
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
