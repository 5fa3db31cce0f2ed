package dynamics

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// MaxEnergyError is the error past which a trajectory counts as divergent. The figure is Stan's.
const MaxEnergyError = 1000

// hiddenDivergence is the error past which a trajectory with limited kicks counts as one: the limit keeps its energy
// from blowing up. A bounce off a steep wall ends well below it, and a passage through a narrow valley above.
const hiddenDivergence = 10

// The limit on the length of a half-kick is the larger of minKickLimit and kickLimitGrowth·rank^¼.
const (
	minKickLimit    = 1.5 // enough to turn back a typical momentum
	kickLimitGrowth = 0.7 // in many dimensions the ordinary kicks of a tuned step grow as rank^¼, and must stay exact
)

// Particle is a point in phase space.
type Particle struct {
	framework.State
	Momentum []float64
	// LimitKicks caps the length of each kick. Any kick that depends on the position alone keeps the dynamics
	// reversible, and one that cannot blow up lets a trajectory bounce off a steep wall where it would diverge.
	LimitKicks bool

	limited bool      // a kick has been cut since the launch
	q       []float64 // the informed coordinates
	force   []float64 // ∇Ψ in them
}

// Trajectory is the plan of one proposal.
type Trajectory struct {
	Moving int     // the number of leading coordinates that move
	Leaps  int     // each costs a gradient
	Step   float64 // the time of a leap
}

// Launch puts the particle at a state, with fresh momentum in its first moving coordinates; the rest stay put.
func (p *Particle) Launch(state *framework.State, tuning *framework.Tuning, moving int, rng *rand.Rand) {
	Copy(&p.State, state)
	p.limited = false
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
	if p.LimitKicks {
		limit := max(minKickLimit, kickLimitGrowth*math.Sqrt(math.Sqrt(float64(rank))))
		squaredRatio := time * time * linalg.Dot(p.force, p.force) / (limit * limit)
		p.limited = p.limited || squaredRatio > 1
		// Kicks under the limit stay exact: bending them costs energy, and chains then stick.
		time /= math.Sqrt(max(1, squaredRatio))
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

// Metropolis follows a trajectory from the state, and accepts or rejects its end point.
func (p *Particle) Metropolis(
	target framework.Target, state *framework.State, tuning *framework.Tuning, trajectory Trajectory, rng *rand.Rand,
) (framework.Transition, error) {
	p.Launch(state, tuning, trajectory.Moving, rng)
	start := p.Energy()
	energyError := 0.0
	for leap := range trajectory.Leaps {
		err := p.Leap(target, tuning, trajectory.Step)
		if framework.IsFailure(err) {
			if leap == 0 { // the step may be to blame
				return framework.Transition{}, nil
			}
			// Smaller steps would have reached the same points where the model fails.
			return framework.Transition{Blocked: Probability(-energyError)}, nil
		} else if err != nil {
			return framework.Transition{}, err
		}
		energyError = p.Energy() - start
		if !(energyError < MaxEnergyError) {
			// A single leap that lands badly is an ordinary rejection, as in any Metropolis step.
			return framework.Transition{Diverged: trajectory.Leaps > 1}, nil
		}
	}
	acceptance, err := Decide(state, &p.State, -energyError, nil, rng)
	hidden := p.limited && energyError > hiddenDivergence && trajectory.Leaps > 1
	return framework.Transition{Acceptance: acceptance, Diverged: hidden}, err
}
