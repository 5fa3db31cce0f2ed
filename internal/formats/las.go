package formats

import (
	"errors"
	"regexp"
	"strings"
)

var (
	lasStart = regexp.MustCompile(`^\s*~[VvWwCc]`)

	// The titles of versions 1.2 and 2 count only by their first letter; version 3 adds others, with underscores.
	lasCurves = regexp.MustCompile(`^(C[^_]*|(CURVE|LOG)_(DEF|INF).*)$`)
	lasData   = regexp.MustCompile(`^(A[^_]*|(ASCII|LOG)_(LOG_)?DATA.*)$`)
	lasItem   = regexp.MustCompile(`^\s*([^.:]*)\.\S*\s*([^:]*)`) // MNEMONIC.UNIT VALUE : DESCRIPTION
)

// lasSection is the lines from one ~ to the next.
type lasSection struct {
	title     string // its first word, in capitals
	definedBy string // the title after its |
	lines     []line
}

func lasSections(text string) (sections []lasSection) {
	for l := range numbered(text) {
		trimmed := strings.TrimSpace(l.text)
		if title, ok := strings.CutPrefix(trimmed, "~"); ok {
			title, definedBy, _ := strings.Cut(strings.ToUpper(title), "|")
			sections = append(sections, lasSection{title: field.FindString(title), definedBy: field.FindString(definedBy)})
		} else if trimmed != "" && trimmed[0] != '#' && sections != nil {
			last := &sections[len(sections)-1]
			last.lines = append(last.lines, l)
		}
	}
	return sections
}

// lasSettings gives the values in the sections on the version and the well, by mnemonic.
func lasSettings(sections []lasSection) map[string]string {
	settings := map[string]string{}
	for _, section := range sections {
		if !strings.HasPrefix(section.title, "V") && !strings.HasPrefix(section.title, "W") {
			continue
		}
		for _, l := range section.lines {
			if parts := lasItem.FindStringSubmatch(l.text); parts != nil {
				settings[strings.ToUpper(strings.TrimSpace(parts[1]))] = strings.ToUpper(strings.TrimSpace(parts[2]))
			}
		}
	}
	return settings
}

func isLAS(text string) bool {
	head := firstLines(text, 1)
	return len(head) > 0 && lasStart.MatchString(head[0].text)
}

// lasSet is a section of values, with the one that defines its columns.
type lasSet struct{ curves, data lasSection }

// chooseLASSet gives the set that is asked for, or else the only one of logs, or else the only one.
func chooseLASSet(sections []lasSection, wanted string) (lasSet, error) {
	var sets, logs []lasSet
	var titles []string
	var curves lasSection
	definitions := map[string]lasSection{}
	for _, section := range sections {
		if definitions[section.title] = section; lasCurves.MatchString(section.title) {
			curves = section
		}
		set, isLog := lasSet{data: section}, lasData.MatchString(section.title)
		if section.definedBy != "" {
			set.curves = definitions[section.definedBy]
		}
		if isLog && set.curves.lines == nil {
			set.curves = curves
		}
		if set.curves.lines == nil || set.data.lines == nil {
			continue
		}
		if sets, titles = append(sets, set), append(titles, section.title); isLog {
			logs = append(logs, set)
		}
	}
	switch {
	case sets == nil:
		return lasSet{}, errors.New("a LAS file needs its curves under ~C and their values under ~A")
	case wanted != "":
		i, err := findSheet(titles, wanted)
		return sets[i], err
	case len(logs) == 1:
		return logs[0], nil
	case len(sets) == 1:
		return sets[0], nil
	}
	return lasSet{}, refuse(0, "it holds the sets of data %s", strings.Join(titles, ", ")).
		advise("choose one by name or number, as in %s", func(o *Options) { o.Sheet = "1" })
}

// lasMnemonic gives a curve's name, which ends at the point before its unit.
func lasMnemonic(curve string) string {
	curve, _, _ = strings.Cut(strings.TrimLeft(curve, " \t."), ":")
	name, _, abbreviated := strings.Cut(curve, "..")
	if abbreviated {
		return name + "."
	}
	name, _, _ = strings.Cut(curve, ".")
	return strings.TrimSpace(name)
}

// lasLayout reads a well log in the Log ASCII Standard.
func lasLayout(text string, options Options) (*layout, error) {
	if !isLAS(text) {
		return nil, nil
	}
	sections := lasSections(text)
	set, err := chooseLASSet(sections, options.Sheet)
	if err != nil {
		return nil, err
	}
	l := &layout{body: set.data.lines, delimiter: whiteSpace, width: len(set.curves.lines)}
	for _, curve := range set.curves.lines {
		l.names = append(l.names, lasMnemonic(curve.text))
	}
	l.names = numberRepeats(l.names)

	settings := lasSettings(sections)
	if none, ok := parseEither(settings["NULL"]); ok {
		l.noData = []float64{none}
	}
	switch {
	case options.Delimiter != "":
		l.delimiter = options.Delimiter
	case settings["DLM"] == "COMMA":
		l.delimiter = ","
	case settings["DLM"] == "TAB":
		l.delimiter = guessDelimiter(l.body, Options{Decimal: ","})
	}
	if l.delimiter != whiteSpace {
		return l, nil
	}
	if !strings.HasPrefix(settings["WRAP"], "Y") {
		partTouching(l.body, l.width)
		return l, nil
	}
	for i, record := range l.body {
		l.body[i].text = strings.Join(partAtSigns(strings.Fields(record.text), isGlued), " ")
	}
	return l, l.rewrap(true)
}
