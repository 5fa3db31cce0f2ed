package experiment

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/internal/formats"
)

// fixedColumns keep their names in draws.csv whatever the user calls an unknown, since other programs look for them.
var fixedColumns = []string{"chain", "draw", "misfit", "acceptance", "log_weight"}

// drawName is what a user's unknown or quantity is called in the files of draws. Zarr's names are those of folders,
// so they have no punctuation and differ in more than case.
type drawName struct{ given, csv, zarr string }

type drawNames []drawName

// nameDraws chooses names so that none means one thing in draws.csv and another in draws.zarr.
func nameDraws(given []string) drawNames {
	names, taken := make(drawNames, len(given)), map[string]bool{}
	inZarr := map[string]bool{} // in lower case
	for _, name := range fixedColumns {
		taken[name], inZarr[name] = true, true
	}
	// Those that need no change choose first, so that no suffix takes a name from its owner.
	for i, name := range given {
		if names[i].given = name; !taken[name] {
			names[i].csv, taken[name] = name, true
		}
	}
	for i := range names {
		n := &names[i]
		if n.csv == "" {
			n.csv = firstFree(n.given, func(name string) bool { return taken[name] })
			taken[n.csv] = true
		}
		if formats.ZarrName(n.csv) == n.csv && !inZarr[strings.ToLower(n.csv)] {
			n.zarr, inZarr[strings.ToLower(n.csv)] = n.csv, true
		}
	}
	for i := range names {
		if n := &names[i]; n.zarr == "" {
			isTaken := func(name string) bool { return taken[name] || inZarr[strings.ToLower(name)] }
			n.zarr = firstFree(formats.ZarrName(n.csv), isTaken)
			inZarr[strings.ToLower(n.zarr)] = true
		}
	}
	return names
}

func firstFree(base string, isTaken func(string) bool) string {
	name := base
	for n := 2; isTaken(name); n++ {
		name = fmt.Sprintf("%s_%d", base, n)
	}
	return name
}

// ours gives way to the user's names: it is name, or lis_name if they have that. A numbered name also stands for
// columns such as theta_1.
func (names drawNames) ours(name string, numbered bool) string {
	pattern := "(?i)^" + name + "$"
	if numbered {
		pattern = "(?i)^" + name + `(_\d+)?$`
	}
	same := regexp.MustCompile(pattern)
	if slices.ContainsFunc(names, func(n drawName) bool { return same.MatchString(n.zarr) }) {
		return names.ours("lis_"+name, numbered)
	}
	return name
}

func (names drawNames) inCSV(zarr string) string {
	return names[slices.IndexFunc(names, func(n drawName) bool { return n.zarr == zarr })].csv
}

// changes says in words which of the user's names were changed.
func (names drawNames) changes() (changes []string) {
	for _, n := range names {
		switch {
		case n.zarr == n.given:
		case n.csv == n.given:
			changes = append(changes, fmt.Sprintf("%q is %s in draws.zarr", n.given, n.zarr))
		case n.csv == n.zarr:
			changes = append(changes, fmt.Sprintf("your %q is %s", n.given, n.zarr))
		default:
			changes = append(changes, fmt.Sprintf("your %q is %q in draws.csv and %s in draws.zarr", n.given, n.csv, n.zarr))
		}
	}
	return changes
}
