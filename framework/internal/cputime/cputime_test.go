package cputime

import (
	"bufio"
	"math"
	"os/exec"
	"syscall"
	"testing"
)

// The system's own account of a child that has ended is what Seconds must have seen while it lived.
func TestALivingChildCountsWithItsOwnChildren(t *testing.T) {
	const work = `i=0; while [ $i -lt 60000 ]; do i=$((i+1)); done`
	child := exec.Command("sh", "-c", "("+work+"); "+work+"; sleep 0.2; echo; read -r _; exit 0")
	input, _ := child.StdinPipe()
	output, _ := child.StdoutPipe()
	others := func() float64 { return Seconds() - usage(syscall.RUSAGE_SELF) }
	before := others()
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	bufio.NewScanner(output).Scan()
	living := others() - before
	_ = input.Close()
	if err := child.Wait(); err != nil {
		t.Fatal(err)
	}
	want := (child.ProcessState.UserTime() + child.ProcessState.SystemTime()).Seconds()
	for state, got := range map[string]float64{"living": living, "ended": others() - before} {
		if math.Abs(got-want) > 0.04+0.1*want {
			t.Errorf("the %s child took %.3f s, want %.3f", state, got, want)
		}
	}
}
