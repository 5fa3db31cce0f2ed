//go:build tools

package main

import (
	"os"
	"testing"
)

func TestCommittedOutputIsCurrent(t *testing.T) {
	for name, want := range files() {
		if got, err := os.ReadFile(name); err != nil || string(got) != want {
			t.Errorf("%s is out of date (%v); run go generate", name, err)
		}
	}
}
