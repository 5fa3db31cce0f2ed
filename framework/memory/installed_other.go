//go:build !linux && !darwin

package memory

func available() room { return room{} }
