package report_test

import (
	"html"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// runScript runs a script, expecting an exit code, and returns its run folder.
func runScript(t *testing.T, code int, script string, arguments ...string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "run")
	outcome := testenv.Lisrun(t, ".", append([]string{"run", script, "--out", dir}, arguments...)...)
	if outcome.Code != code {
		t.Fatalf("exit code %d, not %d\n%s%s", outcome.Code, code, outcome.Stdout, outcome.Stderr)
	}
	return dir
}

func runSource(t *testing.T, code int, source string) string {
	t.Helper()
	script := filepath.Join(t.TempDir(), "script.lua")
	write(t, script, `local lis = require "lis"`+"\n"+source)
	return runScript(t, code, script)
}

func read(t *testing.T, elements ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(elements...))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func write(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
}

var markup = regexp.MustCompile(`(?s)<head>.*?</head>|<nav>.*?</nav>|<pre>.*?</pre>|<[^>]*>`)

// pageText is what a reader sees, without the contents and the listings.
func pageText(t *testing.T, dir string) string {
	t.Helper()
	text := html.UnescapeString(markup.ReplaceAllString(read(t, dir, "report.html"), " "))
	return strings.Join(strings.Fields(text), " ")
}

func requireInOrder(t *testing.T, text string, phrases ...string) {
	t.Helper()
	rest := text
	for _, phrase := range phrases {
		var found bool
		if _, rest, found = strings.Cut(rest, phrase); !found {
			t.Fatalf("%q is missing, or out of order, in:\n%s", phrase, text)
		}
	}
}
