package posterior

import (
	"cmp"
	"errors"

	"github.com/lisrun/lisrun/framework"
)

// Cost counts the model's work and its failures.
type Cost struct {
	Evaluations int    `json:"evaluations"`      // of the misfit, with or without its gradient, or of the forward map
	Products    int    `json:"products"`         // Gauss-Newton products
	Coarse      int    `json:"coarse,omitempty"` // calls of a cheaper model
	Rejected    int    `json:"rejected"`         // points with no finite value
	Raised      int    `json:"raised"`
	Crashed     int    `json:"crashed"`
	TimedOut    int    `json:"timed_out"`
	Fault       string `json:"fault,omitempty"` // the message of one failure other than a rejection
}

// Faults counts the failures that were not the model's own verdict on a point.
func (c Cost) Faults() int { return c.Raised + c.Crashed + c.TimedOut }

// Add adds other to c.
func (c *Cost) Add(other Cost) {
	c.Evaluations += other.Evaluations
	c.Products += other.Products
	c.Coarse += other.Coarse
	c.Rejected += other.Rejected
	c.Raised += other.Raised
	c.Crashed += other.Crashed
	c.TimedOut += other.TimedOut
	c.Fault = cmp.Or(c.Fault, other.Fault)
}

// Count adds one evaluation, with its outcome.
func (c *Cost) Count(err error) {
	c.Evaluations++
	c.countFailure(err)
}

// countFailure records err if it is the failure of a point.
func (c *Cost) countFailure(err error) {
	var failure *framework.Failure
	if !errors.As(err, &failure) {
		return
	}
	switch failure.Kind {
	case framework.Rejected:
		c.Rejected++
		return
	case framework.Crashed:
		c.Crashed++
	case framework.TimedOut:
		c.TimedOut++
	default:
		c.Raised++
	}
	c.Fault = cmp.Or(c.Fault, failure.Message)
}

// Calls counts the calls of the model in a cost. Products with a Jacobian of finite differences make none.
func (p *Posterior) Calls(c Cost) int {
	if p = p.bottom(); p.can.GaussNewton || p.can.Adjoint && p.HasGaussNewton() {
		return c.Evaluations + c.Products
	}
	return c.Evaluations
}
