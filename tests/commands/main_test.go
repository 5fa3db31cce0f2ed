package commands

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestCommandLine(t *testing.T) {
	programs := filepath.Dir(testenv.Program(t, "lisrun"))
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", programs+string(filepath.ListSeparator)+env.Getenv("PATH"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "refused": refused, "ended": ended, "windows": windows,
		},
	})
}

// exits CODE ARGS... runs lisrun and checks its exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	if failure := new(exec.ExitError); errors.As(ts.Exec("lisrun", args[1:]...), &failure) {
		code = failure.ExitCode()
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("the exit code is %d, want %s", code, args[0])
	}
}

// refused LINE WORDS ARGS... runs main.lua, which must fail with nothing but one message: those words, at that line.
func refused(ts *testscript.TestScript, _ bool, args []string) {
	exits(ts, false, append([]string{"1", "run", "main.lua", "--out", "out"}, args[2:]...))
	message := ts.ReadFile("stderr")
	placed := strings.HasPrefix(message, "lisrun: main.lua:"+args[0]+": ")
	if !placed || !strings.Contains(message, args[1]) || strings.Count(message, "lisrun: ") != 1 {
		ts.Fatalf("want one message with %q at line %s", args[1], args[0])
	}
	if _, err := os.Stat(ts.MkAbs("out")); err == nil || ts.ReadFile("stdout") != "" {
		ts.Fatalf("a refused run left a folder or printed a summary")
	}
}

// ended FILE checks that none of the processes listed in a file is running.
func ended(ts *testscript.TestScript, _ bool, args []string) {
	for _, word := range strings.Fields(ts.ReadFile(args[0])) {
		pid, err := strconv.Atoi(word)
		ts.Check(err)
		if syscall.Kill(pid, 0) == nil {
			ts.Fatalf("process %d was left behind", pid)
		}
	}
}

// windows ENCODING FROM TO copies a file as Notepad would save it, with CRLF and any byte-order mark.
func windows(ts *testscript.TestScript, _ bool, args []string) {
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	encodings := map[string]encoding.Encoding{"utf-8": unicode.UTF8BOM, "utf-16": utf16, "ansi": charmap.Windows1252}
	text, err := encodings[args[0]].NewEncoder().String(strings.ReplaceAll(ts.ReadFile(args[1]), "\n", "\r\n"))
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[2]), []byte(text), 0o666))
}
