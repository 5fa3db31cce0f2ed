package modelplugin

import (
	"errors"
	"fmt"
	"os"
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
	const places = "by its path, on LISRUN_PLUGIN_PATH or beside lisrun"
	return "", fmt.Errorf("cannot find the model %q %s; looked for:%s", nameOrPath, places, &tried)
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
