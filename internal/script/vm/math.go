package vm

import (
	"math"
	"math/rand/v2"

	lua "github.com/yuin/gopher-lua"
)

// The last digit of these functions reaches the digests of stored stages through a script's data, so a formula
// changes only where it is wrong.
var (
	unaryFunctions = map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt, "exp": exp, "log10": log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": withoutOverflow(math.Sinh), "cosh": withoutOverflow(math.Cosh), "tanh": math.Tanh,
		"deg": func(x float64) float64 { return rescale(x, 180, math.Pi) },
		"rad": func(x float64) float64 { return rescale(x, math.Pi, 180) },
	}
	binaryFunctions = map[string]func(a, b float64) float64{
		"atan2": atan2, "fmod": math.Mod, "mod": math.Mod, "pow": pow,
	}
)

func (h *host) repairMath(L *lua.LState) {
	functions, random := library(L, "math"), rand.New(h.source)
	for name, f := range unaryFunctions {
		call := func(L *lua.LState) int { return give(L, lua.LNumber(f(numberArg(L, 1)))) }
		functions.RawSetString(name, L.NewFunction(call))
	}
	for name, f := range binaryFunctions {
		call := func(L *lua.LState) int { return give(L, lua.LNumber(f(numberArg(L, 1), numberArg(L, 2)))) }
		functions.RawSetString(name, L.NewFunction(call))
	}
	functions.RawSetString("huge", lua.LNumber(math.Inf(1)))
	L.SetFuncs(functions, map[string]lua.LGFunction{
		"log":  logarithm,
		"modf": wholeAndFraction,
		"max":  extreme(func(x, best float64) bool { return x > best }),
		"min":  extreme(func(x, best float64) bool { return x < best }),
		"frexp": func(L *lua.LState) int {
			fraction, exponent := math.Frexp(numberArg(L, 1))
			return give(L, lua.LNumber(fraction), lua.LNumber(exponent))
		},
		"ldexp":  func(L *lua.LState) int { return give(L, lua.LNumber(math.Ldexp(numberArg(L, 1), intArg(L, 2)))) },
		"random": func(L *lua.LState) int { return give(L, draw(L, random)) },
		"randomseed": func(L *lua.LState) int {
			h.source.Seed(math.Float64bits(numberArg(L, 1)), 1)
			return 0
		},
	})
}

func draw(L *lua.LState, random *rand.Rand) lua.LNumber {
	if L.GetTop() == 0 {
		return lua.LNumber(random.Float64())
	} else if L.GetTop() > 2 {
		L.RaiseError("wrong number of arguments to 'random'")
	}
	low, high := int64(1), wholeArg(L, 1)
	if L.GetTop() > 1 {
		low, high = high, wholeArg(L, 2)
	}
	if high < low || high-low+1 <= 0 {
		L.ArgError(L.GetTop(), "interval is empty")
	}
	return lua.LNumber(low + random.Int64N(high-low+1))
}

func extreme(beats func(x, best float64) bool) lua.LGFunction {
	return func(L *lua.LState) int {
		best := numberArg(L, 1)
		for i := 2; i <= L.GetTop(); i++ {
			if x := numberArg(L, i); beats(x, best) {
				best = x
			}
		}
		return give(L, lua.LNumber(best))
	}
}

func wholeAndFraction(L *lua.LState) int {
	whole, fraction := math.Modf(numberArg(L, 1))
	if math.IsInf(whole, 0) {
		fraction = math.Copysign(0, whole)
	}
	return give(L, lua.LNumber(whole), lua.LNumber(fraction))
}

func logarithm(L *lua.LState) int {
	x := numberArg(L, 1)
	if isNil(L.Get(2)) {
		return give(L, lua.LNumber(log(x)))
	}
	switch base := numberArg(L, 2); base {
	case 2:
		return give(L, lua.LNumber(math.Log2(x)))
	case 10:
		return give(L, lua.LNumber(log10(x)))
	default:
		return give(L, lua.LNumber(log(x)/log(base)))
	}
}

const smallestNormal = 0x1p-1022

// log allows for Go's on amd64, which gives about -709 for every subnormal number.
func log(x float64) float64 {
	if x > 0 && x < smallestNormal {
		return math.Log2(x) * math.Ln2
	}
	return math.Log(x)
}

// pow keeps subnormal numbers from Go's, which takes their logarithm.
func pow(x, y float64) float64 {
	const scale = 0x1p64
	if x > 0 && x < smallestNormal {
		return math.Pow(x*scale, y) * math.Pow(1/scale, y)
	}
	return math.Pow(x, y)
}

func rescale(x, times, over float64) float64 {
	if v := x * times / over; !math.IsInf(v, 0) {
		return v
	}
	return x / over * times
}

// log10 is exact at powers of ten, as C's is and Go's is not, so that its floor counts digits.
func log10(x float64) float64 {
	if x > 0 && x < smallestNormal {
		return log(x) / math.Ln10
	}
	v := math.Log10(x)
	if whole := math.Round(v); math.Abs(whole) <= 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return v
}

// exp allows for Go's on amd64, which overflows early.
func exp(x float64) float64 {
	if v := math.Exp(x); !math.IsInf(v, 0) {
		return v
	}
	return math.Exp(x/2) * math.Exp(x/2)
}

// withoutOverflow extends sinh or cosh to where exp(|x|) overflows and half of it does not.
func withoutOverflow(f func(float64) float64) func(float64) float64 {
	return func(x float64) float64 {
		if v := f(x); !math.IsInf(v, 0) {
			return v
		}
		return f(x/2) * math.Exp(math.Abs(x)/2)
	}
}

// atan2 keeps the sign of y, which Go's loses when y/x underflows.
func atan2(y, x float64) float64 { return math.Copysign(math.Atan2(y, x), y) }
