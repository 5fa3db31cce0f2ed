package verdict

import (
	"fmt"
	"math"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
)

// Trouble counts once it is more frequent than one in so many.
const (
	rareDivergences = 1000 // trajectories: chains that cannot enter a region knock at it far less often than its mass
	rareFailures    = 1000 // evaluations: the odd wild proposal shows no wall
)

// From apartDraws on, chains that are merely short seldom reach apartRHat.
const (
	apartRHat  = 1.1
	apartDraws = 250
)

// Findings judges the chains, and what they sampled.
func (r Run) Findings() []Finding {
	f := findings{about: r.Name}
	r.judgeMixing(&f)
	r.judgeDivergences(&f)
	r.judgeRank(&f)
	if r.Cost.Rejected > 0 {
		f.note("The model had no finite value at %d of %d points, which were rejected: the posterior is taken to be "+
			"zero there.", r.Cost.Rejected, r.Cost.Evaluations)
	}
	cost := r.WarmupCost
	cost.Add(r.Cost)
	if a := r.Approximation; a != nil {
		r.judgeApproximation(&f)
		cost.Add(a.Cost)
	} else if r.Exact && r.Trouble() == "" && !r.MayMissRegions() {
		f.good("The chains sample the true posterior; no approximation was made. %s", r.otherModes())
	}
	if r.Approximation != nil && r.MissedWeight == 0 {
		f.note("%s", r.otherModes())
	}
	if r.RemoteWeight > 0 {
		f.warn("A mode of weight %.1g is too light for the chains to measure, yet so far from the rest that it would "+
			"widen the sds.", r.RemoteWeight)
		f.advise("The estimates hold without it, and quantiles hardly change. To rule it out, narrow the prior.")
	}
	if r.MissedWeight > 0 {
		f.warn("The chains miss another mode, which holds about %.2g%% of the posterior.", 100*r.MissedWeight)
		f.advise("Do not use these estimates. %s", r.remedy("Narrow the prior to one mode, or solve for each apart."))
	}
	if r.MayMissRegions() {
		f.warn("The chains stay in the subspace, and the model often has no value. " +
			"They miss any region where it has one only away from the subspace.")
		f.advise("No weight or correction can show or mend that. Use exact = true.")
	}
	f.faults(cost)
	return f.list
}

// Trouble says briefly why the chains cannot be trusted to sample their target, or is empty.
func (r Run) Trouble() string {
	switch {
	case r.MissedWeight > 0:
		return "they missed a mode"
	case Diverging(r.Divergences, r.Chains*r.Draws):
		return "their trajectories diverged"
	case !r.Converged:
		return "they did not converge"
	}
	return ""
}

// Diverging reports whether divergences are frequent enough to matter.
func Diverging(divergences, trajectories int) bool { return rareDivergences*divergences > trajectories }

func (r Run) otherModes() string {
	switch {
	case r.Solved && r.Laplace:
		return "The model is linear, so the posterior has no other mode."
	case r.Tempered:
		return "Other modes were looked for by tempering from the prior."
	case r.Starts > 0:
		return fmt.Sprintf("A search from %d other starts found no mode that they miss.", r.Starts)
	case r.Solved:
		return "Other modes were not looked for: a search by finite differences costs too much."
	}
	return "Other modes were not looked for; post:solve does that."
}

// remedy sends the user to post:solve, unless that is where the run comes from.
func (r Run) remedy(afterSolve string) string {
	if r.Solved {
		return afterSolve
	}
	return "Use post:solve, which handles several modes, funnels and narrowing ridges."
}

// MayMissRegions reports whether the model's failures may have kept chains in a subspace from part of the posterior.
func (r Run) MayMissRegions() bool {
	return r.Confined && rareFailures*(r.Cost.Rejected+r.Cost.Faults()) > r.Cost.Evaluations
}

func (r Run) judgeDivergences(f *findings) {
	const text = "%d of %d trajectories diverged and were rejected."
	switch total := r.Chains * r.Draws; {
	case Diverging(r.Divergences, total):
		f.warn(text, r.Divergences, total)
		f.advise("The chains may be missing a narrow part of the posterior. %s",
			r.remedy("Test the model's derivatives with `lisrun check`."))
	case r.Divergences > 0:
		f.note(text, r.Divergences, total)
	}
}

func (r Run) judgeRank(f *findings) {
	switch {
	case r.Capped && r.Laplace:
		f.warn("The Laplace approximation was cut off at rank %d, though the data informs more directions. "+
			"Those keep their prior's spread, so the sds are too large.", r.Rank)
		f.advise("Use post:solve, or sample a subspace with a higher max_rank.")
	case r.Capped:
		f.note("The subspace at the mode was cut off at its limit, though the data informs more directions. " +
			"That slows exact chains, but does not bias them.")
		f.advise("Give them a subspace with a higher max_rank.")
	}
}

func (r Run) judgeMixing(f *findings) {
	const extend = "Do not trust the estimates yet; `" + ResumeCommand + " --draws %d` extends the run."
	rHat, coordinates, unknowns := float64(r.RHat), float64(min(r.ESS, r.TailESS)), math.Inf(1)
	if r.UnknownESS != nil {
		unknowns = float64(*r.UnknownESS)
	}
	switch {
	case !r.Complete:
		f.warn("The chains were stopped after %d draws each.", r.Draws)
		f.advise("Carry on with `%s`.", ResumeCommand)
	case r.Converged:
		f.good("The chains have converged (R-hat %.3f, at least %.0f effective draws).", rHat, min(coordinates, unknowns))
	case math.IsNaN(rHat + coordinates + unknowns):
		f.warn("The chains have not converged: they are too short to judge, or one is stuck.")
		f.advise("Do not use these estimates. Run more draws, and test the model with `lisrun check`.")
	case rHat >= chain.MaxRHat || coordinates <= chain.MinESS:
		f.warn("The chains have not converged: R-hat is %.3f (it should be under %g) and the effective draws are %.0f "+
			"(they should be over %d).", rHat, chain.MaxRHat, coordinates, chain.MinESS)
		if f.advise(extend, 4*r.Draws); rHat >= apartRHat && r.Draws >= apartDraws {
			f.advise("Do not trust the estimates. The chains stay apart, as in separate modes or in a funnel around a mode "+
				"without mass, and more draws seldom mend that. %s", r.remedy("Look at the traces, and at the prior."))
		}
	case unknowns <= chain.MinOtherESS:
		f.warn("The chains have not converged: outside the subspace they mix slowly, and one unknown has only %.0f "+
			"effective draws (it should have over %d).", unknowns, chain.MinOtherESS)
		f.advise("Do not trust the estimates yet. The subspace may lack a direction that the data informs: " +
			"build it over this posterior, or run more draws.")
	default:
		f.warn("The chains have not converged: the subspace's coordinates mix, but the misfit has too few " +
			"effective draws.")
		f.advise(extend, 4*r.Draws)
	}
}

// Closeness is how near a run is to the true posterior, going by its importance weights.
type Closeness string

const (
	exact       Closeness = "exact"
	fine        Closeness = "fine"
	corrected   Closeness = "corrected"
	somewhatOff Closeness = "somewhat off"
	farOff      Closeness = "far off"
)

// Closeness takes no account of [Run.MayMissRegions], which weights cannot see.
func (r Run) Closeness() Closeness {
	switch a := r.Approximation; {
	case a == nil:
		return exact
	case estimate.Advice(a.Advice) == estimate.Fine:
		return fine
	case r.Correction != "" && a.Reliable:
		return corrected
	case estimate.Advice(a.Advice) == estimate.LowerThreshold:
		return somewhatOff
	}
	return farOff
}

func (r Run) judgeApproximation(f *findings) {
	a, what := r.Approximation, "The subspace approximation"
	lower := "Lower the threshold (tau_loc and tau_g), build the subspace with conditional = true, or use exact = true."
	if r.Laplace {
		what = "The Laplace approximation, a Gaussian at the mode,"
		lower = `Use correction = "importance", or another sampler with exact = true.`
	}
	if a.Cost.Rejected > 0 {
		f.note("The model has no finite value at %d of %d draws from the approximation.", a.Cost.Rejected, a.Draws)
	}
	figures := fmt.Sprintf("weight efficiency %.3g%%, Pareto k %.2f, divergence %.2g",
		100*a.Efficiency, a.ParetoK, a.Divergence)
	switch closeness := r.Closeness(); {
	case r.MayMissRegions() && (closeness == fine || closeness == corrected): // good weights prove nothing then
	case closeness == fine:
		f.good("%s is fine: it is close to the true posterior (%s).", what, figures)
	case closeness == corrected:
		f.good("%s is off, but importance weights correct it (%s).", what, figures)
	case closeness == somewhatOff:
		f.warn("%s is somewhat off the true posterior (%s).", what, figures)
		f.advise("%s", lower)
	default:
		f.warn("%s is far from the true posterior (%s).", what, figures)
		f.advise("Its bias is not in the error bars. Use exact = true to remove it.")
	}
}
