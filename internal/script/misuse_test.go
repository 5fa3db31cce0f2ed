package script

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
)

// Whatever a member is given, it works or raises an error with the script's line. The script prints all else.
func TestMisuseIsAlwaysAnOrdinaryError(t *testing.T) {
	r := newTrial(t, string(must(os.ReadFile("testdata/misuse/main.lua"))))
	members := "return {\n"
	for name, m := range api() {
		options := strings.TrimPrefix(fmt.Sprintf("%#v", append([]string{}, m.options...)), "[]string")
		members += fmt.Sprintf("[%q] = { args = %d, options = %s },\n", name, m.args, options)
	}
	r.write("members.lua", members+"}")
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	if _, err := r.run(ctx); err != nil || r.output.Len() > 0 {
		t.Errorf("%v\n%s", err, &r.output)
	}
}
