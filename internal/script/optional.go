package script

// An option that a script leaves out stays at its zero value, which package inversion takes for its default.

func optional[T any](v value, convert func(value) T) (converted T) {
	if v.given() {
		return convert(v)
	}
	return converted
}

// optionalPointer is for options of which zero is a choice.
func optionalPointer[T any](v value, convert func(value) T) *T {
	if v.given() {
		return new(convert(v))
	}
	return nil
}

func (v value) optionalCount(least int) int {
	return optional(v, func(v value) int { return v.count(least) })
}

func optionalChoice[T ~string](v value, choices ...T) T {
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	return optional(v, func(v value) T { return T(v.choice(names...)) })
}
