package runfolder

import (
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// FormerAddresses names the environment variable that tells where a server was, for a run that has no record of it.
const FormerAddresses = "LISRUN_FORMER_URL"

const addressPattern = `https?://[^\s"',;{}]+`

var (
	address       = regexp.MustCompile(addressPattern)
	onlyAddresses = regexp.MustCompile(`^[\s,;]*(` + addressPattern + `[\s,;]*)+$`)
	// Strings in Lua that hold addresses, and a table of nothing else.
	quotedAddresses = regexp.MustCompile(`["']` + addressPattern + `["'](\s*,\s*["']` + addressPattern + `["'])*`)
	tableOfOne      = regexp.MustCompile(`\{\s*\x00\s*,?\s*\}`)
	digits          = regexp.MustCompile(`\d+`)
)

func withoutAddresses(script []byte) string {
	return tableOfOne.ReplaceAllString(quotedAddresses.ReplaceAllString(string(script), "\x00"), "\x00")
}

// followAddresses accepts the edits that follow a server to another place: those of the addresses in the script, and
// of files that hold nothing else. Whether it is the same model there is found out by running it.
func (r *Run) followAddresses(hashes Hashes) {
	const longestList = 1 << 20 // bytes
	script := r.ScriptPath()
	for name, recorded := range r.Inputs {
		path := filepath.Join(filepath.Dir(script), name)
		if info, err := os.Stat(path); err != nil || info.Size() > longestList || recorded == Varies {
			continue
		}
		sum, err := hashes.Of(path)
		if err != nil || sum == recorded {
			continue
		}
		text, _ := os.ReadFile(path) // what cannot be read counts as changed
		original, _ := os.ReadFile(r.Path(scriptCopy))
		if onlyAddresses.Match(text) || path == script && withoutAddresses(text) == withoutAddresses(original) {
			r.Inputs[name] = sum
		}
	}
}

// Readdress gives a parameter that holds the addresses of servers a new value. No other parameter can change.
func (r *Run) Readdress(name, value string) error {
	old, given := r.Parameters[name]
	if old == value {
		return nil
	}
	if given && !onlyAddresses.MatchString(old) || !onlyAddresses.MatchString(value) {
		return fmt.Errorf("only the address of a server can be set anew, which %s is not: %w", name, ErrChanged)
	}
	if r.Parameters == nil {
		r.Parameters = map[string]string{}
	}
	r.Parameters[name], r.formerly = value, r.formerly+" "+old
	if !r.Points && r.Models == nil {
		return nil // the old address may be the only way to its stages, so it stays until they are found
	}
	return r.save()
}

// AddressesGiven yields each stretch of the addresses in [FormerAddresses].
func AddressesGiven() iter.Seq[[]string] {
	return stretches(address.FindAllString(os.Getenv(FormerAddresses), -1))
}

// AddressesOnRecord yields each stretch of the addresses that the run mentions.
func (r *Run) AddressesOnRecord() iter.Seq[[]string] {
	text := r.formerly
	for _, name := range []string{scriptCopy, "summary.json"} {
		content, _ := os.ReadFile(filepath.Join(r.resultsDir(), name)) // either may be absent
		text += " " + string(content)
	}
	return stretches(address.FindAllString(text, -1))
}

// AddressesNear yields lists that a list of addresses may have been before its servers moved or grew in number: each
// stretch of it, and each address with one other number in it, such as another port or node.
func (r *Run) AddressesNear(urls []string) iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		script, _ := os.ReadFile(filepath.Join(r.resultsDir(), scriptCopy))
		settled := fmt.Sprint(string(script), r.Parameters)
		if r.formerly == "" && !slices.ContainsFunc(urls, func(url string) bool { return !strings.Contains(settled, url) }) {
			return // they are where they always were
		}
		for list := range stretches(urls) {
			if !yield(list) {
				return
			}
		}
		for _, span := range digits.FindAllStringIndex(urls[0], -1) {
			before, after, count := urls[0][:span[0]], urls[0][span[1]:], 10_000
			if strings.HasSuffix(before, ":") {
				count = 1 << 16 // ports
			}
			for number := range count {
				plain, padded := strconv.Itoa(number), fmt.Sprintf("%0*d", span[1]-span[0], number)
				if !yield([]string{before + plain + after}) || padded != plain && !yield([]string{before + padded + after}) {
					return
				}
			}
		}
	}
}

func stretches(list []string) iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		for first := range list {
			for end := len(list); end > first; end-- {
				if !yield(list[first:end]) {
					return
				}
			}
		}
	}
}
