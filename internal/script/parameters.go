package script

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/spelling"
	"github.com/lisrun/lisrun/inversion/verdict"
)

func parameterMembers() map[string]member {
	return map[string]member{
		"lis.param":  {args: 2, run: caseParameter},
		"lis.record": {args: 2, run: recordValue},
	}
}

// parameter reads the text given by --set as the kind of value that the default is.
func parameter(c *call) lua.LValue {
	name, result := c.input(1, "the name").text(), c.arg(2)
	if text, given := c.session.Folder.Parameters[name]; given {
		fallback := result
		if result = c.parse(text, fallback); result == nil {
			c.fail("%s was set to %q, but must be %s", name, text, kindOf(fallback))
		}
	}
	plain, err := plainData(result, 0)
	if err != nil {
		plain = c.L.ToStringMeta(result).String()
	}
	c.session.Summary.Parameters[name] = plain
	return result
}

func kindOf(fallback lua.LValue) string {
	switch table, _ := fallback.(*lua.LTable); {
	case fallback.Type() == lua.LTNumber:
		return "a number"
	case fallback.Type() == lua.LTBool:
		return "true or false"
	case hasNames(table):
		return "left alone: its default is a table of named values"
	case table.RawGetInt(1).Type() == lua.LTTable:
		return "a list of rows, such as {{1,2},{3,4}}"
	}
	return "a list of numbers, such as 60,20 or 60x20"
}

func hasNames(table *lua.LTable) bool {
	_, err := listLength(table)
	return err != nil
}

// parse returns nil if the text is not of the fallback's kind.
func (c *call) parse(text string, fallback lua.LValue) lua.LValue {
	trimmed := strings.TrimSpace(text)
	var guess lua.LValue = lua.LString(text)
	x, err := strconv.ParseFloat(trimmed, 64)
	if err == nil && (finite(x) || math.IsInf(x, 0) && fallback.Type() == lua.LTNumber) {
		guess = lua.LNumber(x)
	} else if trimmed == "true" || trimmed == "false" {
		guess = lua.LBool(trimmed == "true")
	}
	switch fallback := fallback.(type) {
	case *lua.LNilType:
		return guess
	case lua.LNumber, lua.LBool:
		if guess.Type() != fallback.Type() {
			return nil
		}
		return guess
	case *lua.LTable:
		return c.parseList(trimmed, fallback)
	}
	return lua.LString(text)
}

var numberSeparator = regexp.MustCompile(`\s*[,xX×]\s*|\s+`)

func (c *call) parseList(text string, fallback *lua.LTable) lua.LValue {
	first := fallback.RawGetInt(1).Type()
	if hasNames(fallback) {
		return nil
	} else if first == lua.LTTable {
		var rows [][]float64
		if json.Unmarshal([]byte(strings.NewReplacer("{", "[", "}", "]").Replace(text)), &rows) != nil {
			return nil
		}
		return c.matrix(rows)
	}
	if text = strings.TrimSpace(strings.Trim(text, "{}[]")); text == "" {
		return c.vector(nil)
	}
	var numbers []float64
	for _, item := range numberSeparator.Split(text, -1) {
		x, ok := c.parse(item, lua.LNumber(0)).(lua.LNumber)
		if !ok {
			numbers = nil
			break
		}
		numbers = append(numbers, float64(x))
	}
	switch {
	case first != lua.LTString && numbers != nil:
		return c.vector(numbers)
	case first != lua.LTString && first != lua.LTNil:
		return nil
	}
	return c.list(textItems(text))
}

// textItems splits the text of a parameter as a list of texts.
func textItems(text string) []string {
	items := strings.Split(strings.Trim(text, "{}[] "), ",")
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
	}
	return items
}

var (
	literalParameter = regexp.MustCompile(`\.param\s*\(\s*["']([^"'\\]*)["']\s*[,)]`)
	anyParameter     = regexp.MustCompile(`\.param\b|["']param["']`)
	otherCode        = regexp.MustCompile(`\b(require|dofile|loadfile|loadstring|load)\b|\.lua["']`)
)

// checkParameters refuses a misspelt --set before any work, if the script's text alone shows all that it can ask for.
func checkParameters(path string, given map[string]string) error {
	source, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var known []string
	for _, match := range literalParameter.FindAllSubmatch(source, -1) {
		known = append(known, string(match[1]))
	}
	if len(known) != len(anyParameter.FindAll(source, -1)) || len(otherCode.FindAll(source, 2)) != 1 {
		return nil
	}
	for _, text := range given {
		if strings.HasSuffix(text, ".lua") { // a sampler, which may have parameters of its own
			return nil
		}
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, name) {
			return fmt.Errorf("%s: %w", filepath.Base(path), spelling.Unknown("parameter", name, known))
		}
	}
	return nil
}

func (h *host) warnOfUnusedParameters() {
	asked := slices.Sorted(maps.Keys(h.session.Summary.Parameters))
	for _, name := range slices.Sorted(maps.Keys(h.session.Folder.Parameters)) {
		if !slices.Contains(asked, name) {
			text := fmt.Sprintf("The parameter %q was set, but the script never asked for it.", name)
			finding := verdict.Finding{Level: verdict.Warning, Text: text}
			if near := spelling.Nearest(name, asked); near != "" {
				finding.Advice = fmt.Sprintf("Did you mean %q?", near)
			}
			h.session.Find(finding)
		}
	}
}

func recordValue(c *call) lua.LValue {
	entry := record.Value{Name: c.input(1, "the name").text()}
	switch v := c.arg(2).(type) {
	case lua.LNumber:
		entry.Number = new(verdict.Number(v))
	case lua.LString, lua.LBool:
		entry.Text = v.String()
	default:
		c.input(2, "the value").want("a number, text, true or false")
	}
	values := &c.session.Summary.Values
	*values = append(slices.DeleteFunc(*values, func(old record.Value) bool { return old.Name == entry.Name }), entry)
	return c.arg(2)
}

// stream is the random stream of a call whose options may fix its seed, whatever that of the run is.
func (c *call) stream(role string) *rand.Rand {
	if seed := c.options().get("seed"); seed.given() {
		return chain.NewSeed(uint64(seed.between(0, 1<<53))).For(role).Stream(0)
	}
	return c.session.SeedOf(c.session.Name(role)).Stream(0)
}
