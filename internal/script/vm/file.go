package vm

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"

	lua "github.com/yuin/gopher-lua"
)

const fileClass = "FILE*"

// file is a file, a pipe or a standard stream. Writes are not buffered, since nothing closes a file that a script
// forgets.
type file struct {
	reader *bufio.Reader // nil unless it can be read
	writer io.Writer     // nil unless it can be written
	disk   *os.File      // nil unless it can seek
	close  lua.LGFunction
	closed bool
}

func newFile(L *lua.LState, f *file) *lua.LUserData {
	return &lua.LUserData{Value: f, Metatable: L.GetTypeMetatable(fileClass), Env: L.G.Global}
}

func diskFile(L *lua.LState, disk *os.File) *lua.LUserData {
	closeDisk := func(L *lua.LState) int { return outcome(L, disk.Close(), "") }
	return newFile(L, &file{reader: bufio.NewReader(disk), writer: disk, disk: disk, close: closeDisk})
}

func asFile(v lua.LValue) *file {
	if data, ok := v.(*lua.LUserData); ok {
		f, _ := data.Value.(*file)
		return f
	}
	return nil
}

// openFile is the first argument.
func openFile(L *lua.LState) *file {
	f := asFile(L.Get(1))
	if f == nil {
		L.ArgError(1, "file expected, got "+L.Get(1).Type().String())
	} else if f.closed {
		L.RaiseError("attempt to use a closed file")
	}
	return f
}

// outcome returns true, or else nil, a message and the system's number for the error.
func outcome(L *lua.LState, err error, name string) int {
	if err == nil {
		return give(L, lua.LTrue)
	}
	number, _ := errors.AsType[syscall.Errno](err)
	return give(L, lua.LNil, lua.LString(explain(err, name)), lua.LNumber(number))
}

// explain words an error of the system as C does.
func explain(err error, name string) string {
	message := err.Error()
	if number, ok := errors.AsType[syscall.Errno](err); ok {
		message = strings.ToUpper(number.Error()[:1]) + number.Error()[1:]
	}
	if name == "" {
		return message
	}
	return name + ": " + message
}

var fileMethods = map[string]lua.LGFunction{
	"close": closeFile, "flush": flush, "read": read, "seek": seek, "write": writeFile,
	"lines": func(L *lua.LState) int { return give(L, lines(L, openFile(L), false)) },
	"setvbuf": func(L *lua.LState) int {
		L.CheckOption(2, []string{"no", "full", "line"})
		return flush(L)
	},
	"__tostring": func(L *lua.LState) int {
		if f := asFile(L.Get(1)); f != nil && !f.closed {
			return give(L, lua.LString(fmt.Sprintf("file (%p)", f)))
		}
		return give(L, lua.LString("file (closed)"))
	},
}

func closeFile(L *lua.LState) int {
	f := openFile(L)
	if f.close == nil {
		return give(L, lua.LNil, lua.LString("cannot close standard file"))
	}
	f.closed = true
	return f.close(L)
}

func flush(L *lua.LState) int {
	openFile(L)
	return give(L, lua.LTrue)
}

// unread moves the system's position back to the script's, over what was read ahead.
func (f *file) unread() error {
	if f.disk == nil || f.reader == nil || f.reader.Buffered() == 0 {
		return nil
	}
	if _, err := f.disk.Seek(-int64(f.reader.Buffered()), io.SeekCurrent); err != nil {
		return err
	}
	f.reader.Reset(f.disk)
	return nil
}

func seek(L *lua.LState) int {
	f, whence, offset := openFile(L), io.SeekCurrent, optionalInt(L, 3, 0)
	if !isNil(L.Get(2)) {
		whence = L.CheckOption(2, []string{io.SeekStart: "set", io.SeekCurrent: "cur", io.SeekEnd: "end"})
	}
	if f.disk == nil {
		return outcome(L, syscall.ESPIPE, "")
	} else if err := f.unread(); err != nil {
		return outcome(L, err, "")
	}
	position, err := f.disk.Seek(int64(offset), whence)
	if err != nil {
		return outcome(L, err, "")
	}
	return give(L, lua.LNumber(position))
}

// writeFile writes its arguments in one piece, and returns the file.
func writeFile(L *lua.LState) int {
	f := openFile(L)
	var text strings.Builder
	for i := 2; i <= L.GetTop(); i++ {
		text.WriteString(L.CheckString(i))
	}
	if f.writer == nil {
		return outcome(L, syscall.EBADF, "")
	}
	err := f.unread()
	if err == nil {
		_, err = io.WriteString(f.writer, text.String())
	}
	if err == nil {
		return give(L, L.Get(1))
	} else if f.close == nil { // no script looks at what a write to a standard stream returns
		Raise(L, err)
	}
	return outcome(L, err, "")
}

func read(L *lua.LState) int {
	f := openFile(L)
	if L.GetTop() == 1 {
		L.Push(lua.LString("*l"))
	}
	if f.reader == nil {
		return outcome(L, syscall.EBADF, "")
	}
	formats := L.GetTop() - 1
	for count := 1; count <= formats; count++ {
		v, err := f.readFormat(L, count+1)
		if err != nil && !errors.Is(err, io.EOF) {
			return outcome(L, err, "")
		}
		if L.Push(v); isNil(v) {
			return count
		}
	}
	return formats
}

func (f *file) readFormat(L *lua.LState, arg int) (lua.LValue, error) {
	if L.Get(arg).Type() == lua.LTNumber {
		return f.readBytes(intArg(L, arg))
	}
	name := strings.TrimPrefix(L.CheckString(arg), "*")
	switch name[:min(1, len(name))] {
	case "l":
		return f.readLine()
	case "n":
		return f.readNumber()
	case "a":
		rest, err := io.ReadAll(f.reader)
		return lua.LString(rest), err
	}
	L.ArgError(arg, `invalid format; it must be "*l", "*n", "*a" or a count`)
	return lua.LNil, nil
}

func (f *file) readBytes(count int) (lua.LValue, error) {
	if _, err := f.reader.Peek(1); err != nil {
		return lua.LNil, err
	}
	var source io.Reader = f.reader
	if count >= 0 {
		source = io.LimitReader(source, int64(count))
	}
	text, err := io.ReadAll(source)
	return lua.LString(text), err
}

// readLine drops a line end of Unix or of Windows.
func (f *file) readLine() (lua.LValue, error) {
	line, err := f.reader.ReadString('\n')
	if line == "" {
		return lua.LNil, err
	}
	if line, ended := strings.CutSuffix(line, "\n"); ended {
		return lua.LString(strings.TrimSuffix(line, "\r")), nil
	}
	return lua.LString(line), err
}

// readNumber skips white space and reads as far as a numeral could go, as C's scanf does.
func (f *file) readNumber() (lua.LValue, error) {
	var numeral []byte
	var err error
	take := func(allowed string) bool {
		var ahead []byte
		if ahead, err = f.reader.Peek(1); err != nil || strings.IndexByte(allowed, ahead[0]) < 0 {
			return false
		}
		numeral = append(numeral, ahead[0])
		_, err = f.reader.Discard(1)
		return true
	}
	takeAll := func(allowed string) {
		for take(allowed) {
		}
	}
	takeWord := func(word string) bool {
		for i := range len(word) {
			if !take(word[i:i+1] + strings.ToUpper(word[i:i+1])) {
				return false
			}
		}
		return true
	}
	const decimal = "0123456789"
	takeAll(" \t\n\v\f\r")
	take("+-")
	signed, digits, exponent := len(numeral), decimal, "eE"
	if takeWord("inf") {
		takeWord("inity")
	} else if len(numeral) == signed && !takeWord("nan") && len(numeral) == signed {
		if take("0") && take("xX") {
			digits, exponent = decimal+"abcdefABCDEF", "pP"
		}
		takeAll(digits)
		take(".")
		takeAll(digits)
		if _, ok := parseNumber(string(numeral)); ok && take(exponent) {
			take("+-")
			takeAll(decimal)
		}
	}
	if x, ok := parseNumber(string(numeral)); ok {
		return lua.LNumber(x), err
	}
	return lua.LNil, err
}

// lines makes an iterator, which may close the file at its end.
func lines(L *lua.LState, f *file, closing bool) *lua.LFunction {
	return L.NewFunction(func(L *lua.LState) int {
		if f.closed {
			L.RaiseError("file is already closed")
		} else if f.reader == nil {
			L.RaiseError("%s", explain(syscall.EBADF, ""))
		}
		line, err := f.readLine()
		if err != nil && !errors.Is(err, io.EOF) {
			L.RaiseError("%s", explain(err, ""))
		} else if !isNil(line) {
			return give(L, line)
		} else if closing {
			f.closed = true
			f.close(L)
		}
		return 0
	})
}
