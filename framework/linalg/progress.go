package linalg

// Progress is told, often, what share of a long computation is done. It may be nil.
type Progress func(done float64)

// Report passes on a share from 0 to 1.
func (p Progress) Report(done float64) {
	if p != nil {
		p(done)
	}
}

// Part is the progress of a step that takes the whole from one share to another.
func (p Progress) Part(from, to float64) Progress {
	return func(done float64) { p.Report(from + done*(to-from)) }
}
