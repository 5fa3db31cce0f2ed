// Package memory refuses work that cannot fit, before the operating system ends the process for it.
package memory

import (
	"fmt"
	"sync"
)

// room is the memory that the process may have, in bytes, and how much of that it needs for itself. A total of 0 is
// unknown.
type room struct{ total, own float64 }

func (r room) free() float64 { return r.total - r.own }

var limit = sync.OnceValue(available)

// Require returns an error if what, which needs about the given number of bytes, cannot fit in the memory of this
// machine, of its job's control group, or of the process under ulimit -v or -d.
func Require(bytes float64, what string) error { return limit().require(bytes, what) }

func (r room) require(bytes float64, what string) error {
	if r.total == 0 || !(bytes > r.free()) {
		return nil
	}
	err := fmt.Errorf("%s needs about %.3g GB of memory, but only %.3g GB can be had here", what, bytes/1e9, r.total/1e9)
	if bytes <= r.total {
		return fmt.Errorf("%w, of which the program itself takes %.3g GB", err, r.own/1e9)
	}
	return err
}
