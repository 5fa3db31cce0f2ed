package framework

import (
	"errors"
	"fmt"
)

// FailureKind says how an evaluation failed.
type FailureKind string

// The kinds of failure. All but Rejected are faults of the model, which a run's summary warns about.
const (
	Rejected FailureKind = "rejected"  // NaN, ±Inf, or the model's own word that the point is out of its range
	Raised   FailureKind = "raised"    // any other error, exception or panic
	Crashed  FailureKind = "crashed"   // the point killed the plugin repeatedly
	TimedOut FailureKind = "timed out" // the call passed the user's time limit
)

// Failure is an evaluation that failed at one point. The likelihood there counts as zero: a sampler rejects the
// proposal and a line search steps back.
type Failure struct {
	Kind    FailureKind
	Message string
}

func (f *Failure) Error() string { return f.Message }

// Reject is the error with which a model says that it has no value at a point, as when a solve fails.
func Reject(format string, args ...any) error {
	return &Failure{Kind: Rejected, Message: fmt.Sprintf(format, args...)}
}

// IsFailure reports whether err concerns only the point at which it arose.
func IsFailure(err error) bool {
	if err == nil {
		return false
	}
	var failure *Failure
	return errors.As(err, &failure)
}
