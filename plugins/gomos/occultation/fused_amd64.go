package occultation

var fusedKernels = map[string]fusedKernel{"avx2": fitAVX2, "avx512": fitAVX512}

//go:noescape
func fitAVX2(r *registers, extinction *extinctionTile, data *dataTile, tiles int, constants *expConstants)

//go:noescape
func fitAVX512(r *registers, extinction *extinctionTile, data *dataTile, tiles int, constants *expConstants)
