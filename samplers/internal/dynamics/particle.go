package dynamics

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// MaxEnergyError is the error past which a trajectory counts as divergent.
const MaxEnergyError = 1000

// Particle is a point in phase space.
type Particle struct {
	framework.State
	Momentum []float64
	// Tamed limits the kicks. Any kick that depends on the position alone keeps the dynamics reversible, and one that
	// cannot blow up lets a trajectory bounce off a steep wall where it would otherwise diverge.
	Tamed    bool
	q, force []float64 // the informed coordinates, and ∇Ψ in them
}

// Launch puts the particle at a state, with fresh momentum in its first moving coordinates; the rest stay put.
func (p *Particle) Launch(state *framework.State, tuning *framework.Tuning, moving int, rng *rand.Rand) {
	Copy(&p.State, state)
	p.Momentum = Resize(p.Momentum, moving)
	linalg.FillNormal(p.Momentum, rng)
	p.q, p.force = Resize(p.q, len(tuning.Centre)), Resize(p.force, len(tuning.Centre))
	tuning.Standardise(p.q, p.Position)
	p.updateForce(tuning)
}

// Follow makes the particle a copy of another.
func (p *Particle) Follow(other *Particle) {
	Copy(&p.State, &other.State)
	p.Momentum = append(p.Momentum[:0], other.Momentum...)
	p.q, p.force = append(p.q[:0], other.q...), append(p.force[:0], other.force...)
}

// Energy is the Hamiltonian η(w) + ½‖w‖² + ½‖p‖².
func (p *Particle) Energy() float64 {
	return p.Misfit + HalfSquare(p.Position[:len(p.Momentum)]) + HalfSquare(p.Momentum)
}

func (p *Particle) updateForce(tuning *framework.Tuning) {
	Slope(p.force, &p.State, tuning)
	linalg.Axpy(p.force, -1, p.q)
}

func (p *Particle) kick(time float64) {
	rank, moving := len(p.q), len(p.Momentum)
	if p.Tamed {
		// Half a kick of 1.5 turns back a typical momentum. In many dimensions ordinary kicks grow as rank^¼.
		limit := max(1.5, 0.7*math.Sqrt(math.Sqrt(float64(rank))))
		excess := time * time * linalg.Dot(p.force, p.force) / (limit * limit)
		time /= math.Sqrt(max(1, excess)) // smaller kicks stay exact: bending them costs energy, and chains then stick
	}
	linalg.Axpy(p.Momentum[:rank], -time, p.force)
	linalg.Axpy(p.Momentum[rank:], -time, p.Gradient[rank:moving])
}

// Leap advances by the given time, backwards if it is negative: half a kick, a rotation, half a kick. After an error
// the particle is of no further use.
func (p *Particle) Leap(target framework.Target, tuning *framework.Tuning, time float64) (err error) {
	rank, moving := len(p.q), len(p.Momentum)
	sin, cos := math.Sincos(time)
	p.kick(time / 2)
	linalg.Rotate(p.q, p.Momentum[:rank], cos, sin)
	linalg.Rotate(p.Position[rank:moving], p.Momentum[rank:], cos, sin)
	tuning.Place(p.Position, p.q)
	if p.Misfit, err = target.Gradient(p.Gradient, p.Position); err != nil {
		return err
	}
	p.updateForce(tuning)
	p.kick(time / 2)
	return nil
}

// Metropolis moves the first moving coordinates of the state by leaps of the given time, and accepts or rejects
// the end point.
func (p *Particle) Metropolis(target framework.Target, state *framework.State, tuning *framework.Tuning, moving, leaps int, time float64, rng *rand.Rand) (transition framework.Transition, err error) {
	p.Launch(state, tuning, moving, rng)
	start, change := p.Energy(), 0.0
	for leap := range leaps {
		if err := p.Leap(target, tuning, time); framework.IsFailure(err) {
			if leap > 0 { // smaller steps would have met the same wall
				transition.Blocked = Probability(-change)
			}
			return transition, nil
		} else if err != nil {
			return transition, err
		}
		if change = p.Energy() - start; !(change < MaxEnergyError) {
			return framework.Transition{Diverged: leaps > 1}, nil
		}
	}
	transition.Acceptance, err = Decide(state, &p.State, -change, nil, rng)
	return transition, err
}
