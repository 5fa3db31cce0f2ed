// Package pest reads the files of PEST and PEST++: templates, which put unknowns into a program's input files,
// instruction files, which take numbers from its output, and control files, which state a whole problem.
// Names ignore case, as they do there.
package pest

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// readText gives a file with \n line ends. Only a byte-order mark changes its encoding: columns count bytes.
func readText(path string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	if data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	data = bytes.TrimSuffix(data, []byte{0x1a}) // DOS ends a file with ^Z
	text := string(data)
	if !strings.Contains(text, "\n") { // elsewhere a lone \r belongs to a progress bar, and ends no line
		return strings.ReplaceAll(text, "\r", "\n"), nil
	}
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n").Replace(text), nil
}

// cutHeader reads a first line such as "ptf ~".
func cutHeader(path, text, kind string) (delimiter, body string, err error) {
	first, body, _ := strings.Cut(text, "\n")
	words := strings.Fields(first)
	if len(words) != 2 || !strings.EqualFold(words[0], kind) && !strings.EqualFold(words[0], "j"+kind[1:]) ||
		!delimiters.MatchString(words[1]) {
		return "", "", place{path, 1}.errorf("it must read %q or the like, not %.40q", kind+" ~", first)
	}
	return words[1], body, nil
}

var delimiters = regexp.MustCompile(`^[[:punct:]]$`)

// place is a line of a file.
type place struct {
	path string
	line int
}

func (p place) errorf(format string, args ...any) error {
	return fmt.Errorf("%s, line %d: %w", p.path, p.line, fmt.Errorf(format, args...))
}

var (
	decimal = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+))?$`)
	// Three digits push the letter out of Fortran's exponent.
	longExponent = regexp.MustCompile(`^([-+]?\d*\.\d+)([-+]\d{3})$`)
	notFinite    = regexp.MustCompile(`(?i)^[-+]?(nan|inf|infinity)$`)
)

// parseNumber reads what C and Fortran print, NaN and infinity included.
func parseNumber(text string) (float64, bool) {
	if x, err := strconv.ParseFloat(text, 64); err == nil && !strings.ContainsAny(text, "_xX") {
		return x, true
	}
	if notFinite.MatchString(text) { // such as -nan
		text = strings.TrimLeft(text, "+-")
	} else if parts := longExponent.FindStringSubmatch(text); parts != nil {
		text = parts[1] + "e" + parts[2]
	} else if parts := decimal.FindStringSubmatch(text); parts != nil {
		text = parts[1] + "e" + parts[2]
	} else {
		return 0, false
	}
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil
}

// key is a name without its case.
func key(name string) string { return strings.ToLower(name) }

// findFile spells a path, which may come from Windows, as the files below a folder are spelt. What is not there stays
// as it is.
func findFile(folder, name string) string {
	name = filepath.Clean(strings.ReplaceAll(name, `\`, "/"))
	if filepath.IsAbs(name) {
		return name
	}
	found := ""
	for part := range strings.SplitSeq(name, "/") {
		if _, err := os.Lstat(filepath.Join(folder, found, part)); err != nil {
			entries, _ := os.ReadDir(filepath.Join(folder, found)) // a folder that is not there holds nothing
			for _, entry := range entries {
				if strings.EqualFold(entry.Name(), part) {
					part = entry.Name()
				}
			}
		}
		found = filepath.Join(found, part)
	}
	return found
}

// within is the path of a file that a control file in the folder names.
func within(folder, name string) string {
	if name = findFile(folder, name); filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(folder, name)
}
