// Package memory refuses work that cannot fit, before the operating system ends the process for it.
package memory

import (
	"fmt"
	"sync"
)

var limit = sync.OnceValue(installed)

// Require returns an error if what, which needs about the given number of bytes, cannot fit in the memory of this
// machine or of its job's control group.
func Require(bytes float64, what string) error {
	if have := limit(); have > 0 && bytes > have {
		return fmt.Errorf("%s needs about %.3g GB of memory, but only %.3g GB can be had here", what, bytes/1e9, have/1e9)
	}
	return nil
}
