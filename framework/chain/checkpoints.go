package chain

// Checkpoints is where long work saves its state, as a sequence of gob-encodable parts under a name. The names of
// the saved structs' fields are part of the stored format. Different names may be used concurrently.
//
// If the store also has a method Remove(name string) error, chains append their draws to it and do not rewrite them.
type Checkpoints interface {
	// Due reports whether it is time to save again.
	Due(name string) bool
	// Save replaces what is stored, atomically.
	Save(name string, parts ...any) error
	// Load calls read, which decodes the parts in order, unless nothing is stored.
	Load(name string, read func(next func(part any) error) error) (found bool, err error)
}

// NoCheckpoints keeps nothing.
type NoCheckpoints struct{}

// Due implements [Checkpoints].
func (NoCheckpoints) Due(string) bool { return false }

// Save implements [Checkpoints].
func (NoCheckpoints) Save(string, ...any) error { return nil }

// Load implements [Checkpoints].
func (NoCheckpoints) Load(string, func(func(any) error) error) (bool, error) { return false, nil }
