package script

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/yuin/gopher-lua/parse"

	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/inversion"
)

// nestedOptions are the tables that members take below their own options, by the names of their annotations.
var nestedOptions = map[string][]string{
	"LuaModel": luaModelOptions, "Geometry": geometryOptions, "Grid": gridOptions, "Profiles": profilesOptions,
	"Panel": panelOptions, "Series": seriesOptions, "PlottedField": fieldOptions, "Rule": ruleOptions,
	"NoiseCorrelation": correlationOptions, "ListedMesh": meshListOptions,
}

func sameNames(t *testing.T, what string, got, want []string) {
	t.Helper()
	for _, name := range got {
		if !slices.Contains(want, name) {
			t.Errorf("%s: %s does not exist", what, name)
		}
	}
	for _, name := range want {
		if !slices.Contains(got, name) {
			t.Errorf("%s: %s is left out", what, name)
		}
	}
}

func submatches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func TestAnnotationsMatchTheModule(t *testing.T) {
	text, members := Annotations(), api()
	if _, err := parse.Parse(strings.NewReader(text), "lis.lua"); err != nil {
		t.Fatal(err)
	}
	classes := map[string][]string{}
	var annotated []string
	classBlock := regexp.MustCompile(`(?m)^---@class (\(exact\) )?lis\.(\w+)(?:: lis\.(\w+))?\n((?:---@.*\n)*)`)
	plainTables := []string{"State", "Outputs", "Hyper", "Result", "Approximation", "WeightedMode"}
	for _, match := range classBlock.FindAllStringSubmatch(text, -1) {
		isOptions, class, parent, body := match[1] != "", match[2], match[3], match[4]
		classes[class] = append(submatches(`@field (\w+)`, body), classes[parent]...)
		if !isOptions && !slices.Contains(plainTables, class) {
			for _, name := range classes[class] {
				annotated = append(annotated, class+"."+name)
			}
		}
	}
	functionBlock := regexp.MustCompile(`(?m)((?:^---.*\n)*)^function ([\w.:]+)\((.*)\) end`)
	for _, match := range functionBlock.FindAllStringSubmatch(text, -1) {
		comment, name, parameters := match[1], match[2], submatches(`(\w+)`, match[3])
		annotated = append(annotated, name)
		sameNames(t, "parameters of "+name, submatches(`@param (\w+)`, comment), parameters)
		if len(parameters) != members[name].args {
			t.Errorf("%s takes %d arguments, not %d", name, members[name].args, len(parameters))
		}
		options := classes[strings.Join(submatches(`@param options\?? lis\.(\w+)`, comment), "")]
		sameNames(t, "options of "+name, options, members[name].options)
	}
	sameNames(t, "members", annotated, slices.Collect(maps.Keys(members)))
	for class, options := range nestedOptions {
		sameNames(t, class, classes[class], options)
	}
	samplers := submatches(`"([\w-]+)"`, submatches(`@alias lis.SamplerName (.*)`, text)[0])
	sameNames(t, "samplers", samplers, append(inversion.SamplerNames(), "default"))
	for _, name := range submatches(`lis\.([A-Z]\w*)`, text) {
		if _, ok := classes[name]; !ok && !strings.Contains(text, "@alias lis."+name+" ") {
			t.Errorf("the type lis.%s is not defined", name)
		}
	}
}

func TestReferenceMatchesTheModule(t *testing.T) {
	page := func(name string) string { // without its examples
		whole := string(must(os.ReadFile(filepath.Join(testenv.Root(), "docs", name))))
		return regexp.MustCompile("(?s)```.*?```").ReplaceAllString(whole, "")
	}
	text := page("lua.md")
	classes := map[string]string{
		"lis": "lis", "mesh": "Mesh", "v": "Vector", "model": "Model", "prior": "Prior", "post": "Posterior",
		"mode": "Mode", "sub": "Subspace", "run": "Run", "est": "Estimate", "ans": "Answer",
		"target": "Target", "tuning": "Tuning", "rng": "Random",
	}
	var described []string
	for _, match := range regexp.MustCompile("`(\\w+)([.:][\\w.]+)").FindAllStringSubmatch(text, -1) {
		if class := classes[match[1]]; class != "" {
			described = append(described, class+match[2])
			if class == "Estimate" { // an answer has all that an estimate has
				described = append(described, "Answer"+match[2])
			}
		}
	}
	members := api()
	sameNames(t, "members", described, slices.Collect(maps.Keys(members)))

	options := maps.Clone(nestedOptions)
	for name, m := range members {
		options[name] = m.options
	}
	delete(options, "lis.campaign") // it has a page of its own
	var all []string
	for owner, names := range options {
		all = append(all, names...)
		where := text
		if strings.HasPrefix(owner, "lis.read") {
			where = page("files.md")
		} else if _, ok := programMembers()[owner]; ok {
			where = page("programs.md")
		}
		for _, name := range names {
			if !regexp.MustCompile("`" + name + "(`| = )").MatchString(where) {
				t.Errorf("the option %s of %s is left out", name, owner)
			}
		}
	}
	for _, name := range submatches("(?m)^\\| `(\\w+)`[ ,]", text) {
		if !slices.Contains(all, name) && name != "xpcall" {
			t.Errorf("the option %s does not exist", name)
		}
	}
	for _, name := range inversion.SamplerNames() {
		if !strings.Contains(text, "`\""+name+"\"`") {
			t.Errorf("the sampler %s is left out", name)
		}
	}
}
