//go:build tools

// Package arm runs the code for arm64 under emulation. Building it takes minutes, so these tests need -tags tools.
package arm

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/internal/words"
)

const emulator = "qemu-aarch64-static"

func TestMain(m *testing.M) { testenv.Main(m) }

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	command := exec.Command(name, args...)
	command.Dir, command.Env = testenv.Root(), append(os.Environ(), "GOOS=linux", "GOARCH=arm64", "LISRUN_CPU=")
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, output)
	}
	return string(output)
}

func TestNEONKernelsMatchTheirTwins(t *testing.T) {
	output := run(t, "go", "test", "-v", "-vet=off", "-exec", testenv.Tool(t, emulator),
		"./framework/linalg/internal/kernel", "./framework/linalg/sparse/internal/kernel", "./framework/linalg/fft",
		"./plugins/gomos/occultation")
	if !strings.Contains(output, "neon") {
		t.Errorf("no test ran at the level of NEON:\n%s", output)
	}
}

func TestTheReadmesInversionGivesTheSameAnswerOnArm(t *testing.T) {
	qemu, dir := testenv.Tool(t, emulator), t.TempDir()
	run(t, "go", "build", "-ldflags=-w", "-o", dir, "./cmd/lisrun", "./plugins/elliptic")
	// The emulator cannot start a program for arm64 unless the kernel knows of them, so a script stands in for the plugin.
	plugin := filepath.Join(dir, "elliptic")
	if err := os.Rename(plugin, plugin+"-arm64"); err != nil {
		t.Fatal(err)
	}
	script := fmt.Sprintf("#!/bin/sh\nexec %s %s \"$@\"\n", words.QuoteShell(qemu), words.QuoteShell(plugin+"-arm64"))
	if err := os.WriteFile(plugin, []byte(script), 0o755); err != nil {
		t.Fatal(err)
	}
	small := func(out string) []string {
		settings := []string{"--set", "mesh=12,4", "--set", "iterations=10", "--set", "exact=true", "--set", "draws=400"}
		return append([]string{"run", "scripts/elliptic/elliptic.lua", "--out", filepath.Join(dir, out)}, settings...)
	}
	run(t, qemu, append([]string{filepath.Join(dir, "lisrun")}, small("arm")...)...)
	testenv.MustLisrun(t, testenv.Root(), small("native")...)

	arm, native := estimates(t, filepath.Join(dir, "arm")), estimates(t, filepath.Join(dir, "native"))
	for i, sd := range native("sd") {
		errorOfDifference := math.Hypot(arm("mcse")[i], native("mcse")[i])
		if off := math.Abs(arm("mean")[i] - native("mean")[i]); !(off <= 5*errorOfDifference && off <= 0.3*sd) {
			t.Errorf("the mean of unknown %d is off by %.2g sd, or %.1f errors", i+1, off/sd, off/errorOfDifference)
		}
		if ratio := arm("sd")[i] / sd; !(math.Abs(ratio-1) <= 0.2) {
			t.Errorf("the sd of unknown %d is %.2f times as large", i+1, ratio)
		}
	}
}

// estimates gives a run's columns by name.
func estimates(t *testing.T, dir string) func(name string) []float64 {
	paths, _ := filepath.Glob(filepath.Join(dir, "*", "estimates.csv"))
	if len(paths) != 1 {
		t.Fatalf("%s has the estimates %v", dir, paths)
	}
	table, err := formats.ReadTable(paths[0], formats.Options{Missing: true})
	if err != nil {
		t.Fatal(err)
	}
	return func(name string) []float64 {
		i, ok := table.Index(name)
		if !ok {
			t.Fatalf("%s has no column %s", paths[0], name)
		}
		return table.Columns[i]
	}
}
