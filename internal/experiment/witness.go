package experiment

import (
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// witness is an evaluator that tells a set of points about each call.
type witness struct {
	framework.Evaluator
	set     *pointSet
	session *Session
}

func (w *witness) Forward(dst, x []float64) error {
	if w.session.rehearsalIsOver() {
		return errRehearsed
	}
	return w.set.note(w.Evaluator.Forward(dst, x), func() point { return point{X: x, Outputs: dst} })
}

func (w *witness) Misfit(x []float64) (float64, error) {
	if w.session.rehearsalIsOver() {
		return 0, errRehearsed
	}
	misfit, err := w.Evaluator.Misfit(x)
	return misfit, w.set.note(err, func() point { return point{X: x, Misfit: misfit} })
}

func (w *witness) Gradient(dst, x []float64) (float64, error) {
	if w.session.rehearsalIsOver() {
		return 0, errRehearsed
	}
	misfit, err := w.Evaluator.Gradient(dst, x)
	return misfit, w.set.note(err, func() point { return point{X: x, Misfit: misfit, Gradient: dst} })
}

func (w *witness) Restrict(origin []float64, basis [][]float64) (framework.Target, error) {
	target, err := w.Evaluator.Restrict(origin, basis)
	if err != nil {
		return nil, err
	}
	return &restrictedWitness{target, w, origin, basis}, nil
}

type restrictedWitness struct {
	framework.Target
	whole  *witness
	origin []float64
	basis  [][]float64
}

func (w *restrictedWitness) at(theta []float64, misfit float64) point {
	x := slices.Clone(w.origin)
	linalg.AddCombination(x, theta, w.basis)
	return point{X: x, Misfit: misfit}
}

func (w *restrictedWitness) Misfit(theta []float64) (float64, error) {
	if w.whole.session.rehearsalIsOver() {
		return 0, errRehearsed
	}
	misfit, err := w.Target.Misfit(theta)
	return misfit, w.whole.set.note(err, func() point { return w.at(theta, misfit) })
}

func (w *restrictedWitness) Gradient(dst, theta []float64) (float64, error) {
	if w.whole.session.rehearsalIsOver() {
		return 0, errRehearsed
	}
	misfit, err := w.Target.Gradient(dst, theta)
	if err != nil {
		return misfit, err // only the misfit is stored, and it may be the gradient alone that has no value
	}
	return misfit, w.whole.set.note(nil, func() point { return w.at(theta, misfit) })
}
