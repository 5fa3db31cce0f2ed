//go:build !amd64

package occultation

var fusedKernels map[string]fusedKernel
