package modelplugin

import (
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/wire"
)

// encodeObservations lays out the data, a flag for each that is 1 to omit it, and the noise.
func encodeObservations(obs *framework.Observations) *request {
	r := &request{op: wire.Observe}
	if obs == nil {
		return r
	}
	omit := make([]float64, len(obs.Data))
	for i := range omit {
		if !obs.Used(i) {
			omit[i] = 1
		}
	}
	r.count, r.in = len(obs.Data), [][]float64{obs.Data, omit}
	if obs.SD != nil {
		r.text, r.in = wire.NoiseSD, append(r.in, obs.SD)
	} else {
		r.text, r.in = wire.NoiseCovariance, append(r.in, obs.Covariance...)
	}
	return r
}

func decodeObservations(count int, floats []float64, noise string) *framework.Observations {
	if noise == "" {
		return nil
	}
	obs := &framework.Observations{Data: floats[:count:count]}
	if omit := floats[count : 2*count]; slices.Contains(omit, 1) {
		for _, flag := range omit {
			obs.Omit = append(obs.Omit, flag == 1)
		}
	}
	if noise == wire.NoiseSD {
		obs.SD = floats[2*count:]
	} else {
		obs.Covariance = split([][]float64{}, floats[2*count:], count)
	}
	return obs
}
