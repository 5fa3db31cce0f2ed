//go:build !linux && !darwin

package memory

func installed() float64 { return 0 }
