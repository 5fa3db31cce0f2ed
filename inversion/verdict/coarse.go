package verdict

// Coarse is what a solve made of a coarse model.
type Coarse struct {
	Calls    int    `json:"calls"`
	SetAside string `json:"set_aside,omitempty"` // why the answer comes from the model alone

	Acceptance Number `json:"acceptance"`
	// Speedup is the time that the chains would have taken on the model alone, over that which they took. It is an
	// estimate, and NaN where they could not have run.
	Speedup Number `json:"speedup"`
	// SearchedAlone means that other modes were looked for only in the coarse model.
	SearchedAlone bool `json:"searched_alone,omitempty"`
}

func (c *Coarse) judge(f *findings) {
	switch {
	case c == nil:
		return
	case c.SetAside != "":
		f.note("The coarse model did not pay: %s. After %d calls of it, the model was solved alone.", c.SetAside, c.Calls)
		f.advise("Use a finer coarse model, or leave it out.")
		return
	case c.Speedup < 1:
		const text = "The coarse model saved calls of the model, but did not pay in time: with its %d calls the chains " +
			"took about %.1f times as long as they would have alone, for as many effective draws."
		f.note(text, c.Calls, 1/c.Speedup)
		f.advise("It pays where a call of the model takes far longer than one of the coarse model and of the prior.")
	default:
		f.note("The coarse model took %d calls, and %.0f%% of the proposals were accepted.", c.Calls, 100*c.Acceptance)
	}
	if c.SearchedAlone {
		f.note("Other modes were looked for only in the coarse model, since the model has no gradient.")
	}
}
