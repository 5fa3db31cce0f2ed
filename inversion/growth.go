package inversion

import (
	"slices"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/inversion/verdict"
)

const (
	// Chains grow by a quarter at a time, so that they stop soon after they have converged.
	chainGrowth = 1.25
	// An attempt that can be followed by another gives up at trialDraws, the last at finalDraws.
	trialDraws = 4000
	finalDraws = 16000
	// Under nearRHat any attempt has finalDraws, since starting anew would cost more than going on.
	nearRHat = 1.02
	// From judgedDraws on, chains are given up if they disagree by hopelessRHat, or cannot converge in time.
	judgedDraws  = 500
	hopelessRHat = 1.2
)

// growth says how long the chains of a solve go on.
type growth struct {
	asked      int  // draws that the user has asked for
	least      int  // the same, once these chains are known to make the answer
	wanted     int  // draws that converged chains must have
	mayStretch bool // the next attempt can have longer trajectories
	last       bool // no other attempt can follow
}

func (g growth) apply(settings *chain.Settings) {
	settings.Growth, settings.MaxDraws, settings.Enough = chainGrowth, g.limit(finalDraws), g.enough
	settings.Pause = g.asked
}

func (g growth) limit(usual int) int {
	return max(usual, int(chainGrowth*float64(max(g.least, g.wanted))))
}

func (g growth) enough(draws int, d chain.Diagnostics) bool {
	switch {
	case draws < g.least:
		return false
	case d.Converged() && draws >= g.wanted:
		return true
	case g.last:
		return false
	case g.mayStretch && sluggish(d, draws):
		return true
	case d.MaxRHat < nearRHat && min(d.MinBulkESS, d.MinTailESS) > chain.MinESS/2:
		return hopeless(d, draws, finalDraws)
	}
	return hopeless(d, draws, trialDraws) || chainGrowth*float64(draws) > float64(g.limit(trialDraws))
}

// sluggish chains have most coordinates brisk, and a few slow.
func sluggish(d chain.Diagnostics, draws int) bool {
	const brisk, slow = 2, 16 // draws for each effective one
	if draws < judgedDraws || verdict.Diverging(d.Divergences, usualChains*draws) {
		return false
	}
	ess, total := slices.Sorted(slices.Values(d.BulkESS)), float64(usualChains*draws)
	return total/ess[0] > slow && total/ess[len(ess)/2] < brisk
}

func hopeless(d chain.Diagnostics, draws, limit int) bool {
	reachable := min(d.MinBulkESS, d.MinTailESS) * float64(limit) / float64(draws)
	diverging := verdict.Diverging(d.Divergences, usualChains*draws)
	return draws >= judgedDraws && (!(d.MaxRHat < hopelessRHat) || reachable < chain.MinESS || diverging)
}
