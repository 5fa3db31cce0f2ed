package script

import (
	"regexp"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/present/figure"
)

var (
	panelOptions = []string{
		"title", "xlabel", "ylabel", "logx", "logy", "vertical", "xticks", "series", "rules", "on", "fields",
	}
	seriesOptions = []string{"label", "x", "y", "lower", "upper", "style", "colour"}
	fieldOptions  = []string{"name", "values", "sd", "label", "style", "diverging", "scale"}
	ruleOptions   = []string{"label", "y"}
	figureName    = regexp.MustCompile(`^[\pL\pN][\pL\pN_. -]*$`)
)

func plotMembers() map[string]member {
	options := append([]string{"panels", "columns"}, panelOptions...)
	return map[string]member{"lis.plot": {args: 2, options: options, run: plot}}
}

// plot takes a list of panels, or the options of a single one.
func plot(c *call) lua.LValue {
	name, o := c.input(1, "the figure's name").text(), c.options()
	if !figureName.MatchString(name) || utf8.RuneCountInString(name) > 80 {
		c.fail("the name %q becomes a file's; use up to 80 letters, digits, spaces, dots, dashes and underscores", name)
	}
	f := figure.Figure{Title: o.get("title").or("").text(), Columns: o.get("columns").or(0).between(0, 20)}
	if o.oneOf("panels", "series", "fields") == "panels" {
		c.input(2, "the figure").options("panels", "columns", "title")
		for _, panel := range o.get("panels").items() {
			options := panel.options(panelOptions...)
			f.Panels = append(f.Panels, panels(options, options.get("title").or("").text())...)
		}
	} else {
		f.Panels = panels(o, "")
	}
	c.check(f.Validate())
	c.gallery.Draw("figures", name, f)
	return nil
}

// panels gives one panel of series, or as many as fields take on their geometry.
func panels(o options, title string) []figure.Panel {
	result := []figure.Panel{{}}
	if o.oneOf("series", "fields") == "fields" {
		result = fieldPanels(o)
	} else if o.get("on").given() {
		o.call.fail("on belongs to fields; a series takes x")
	} else {
		result[0].Series = seriesOf(o.get("series"))
	}
	for i := range result {
		p := &result[i]
		if title != "" && p.Title != "" && len(result) > 1 {
			p.Title = title + ": " + p.Title
		} else if title != "" {
			p.Title = title
		}
		p.XLabel, p.YLabel = o.get("xlabel").or(p.XLabel).text(), o.get("ylabel").or(p.YLabel).text()
		p.LogX, p.LogY = o.get("logx").or(false).flag(), o.get("logy").or(false).flag()
		p.Vertical = o.get("vertical").or(p.Vertical).flag()
		if ticks := o.get("xticks"); ticks.given() {
			p.XTicks = ticks.texts()
		}
		if rules := o.get("rules"); rules.given() {
			for _, item := range rules.items() {
				rule := item.options(ruleOptions...)
				p.Rules = append(p.Rules, figure.Rule{Label: rule.get("label").or("").text(), Y: rule.get("y").number()})
			}
		}
	}
	return result
}

func (v value) optionalNumbers() []float64 {
	if !v.given() {
		return nil
	}
	return v.numbers()
}

func seriesOf(v value) (series []figure.Series) {
	for _, item := range v.items() {
		o := item.options(seriesOptions...)
		if !o.get("y").given() && !o.get("lower").given() {
			v.call.fail("%s needs y, or lower and upper", item.name)
		}
		series = append(series, figure.Series{
			Label:  o.get("label").or("").text(),
			X:      o.get("x").optionalNumbers(),
			Y:      o.get("y").optionalNumbers(),
			Lower:  o.get("lower").optionalNumbers(),
			Upper:  o.get("upper").optionalNumbers(),
			Style:  o.get("style").or("").text(),
			Colour: o.get("colour").or(0).count(0),
		})
	}
	return series
}

func fieldPanels(o options) []figure.Panel {
	var description framework.Description
	if m, ok := tryInstance[*model](o.get("on")); ok {
		description = m.Describe()
	} else {
		description.Geometry = o.get("on").geometry()
		description.Dim = description.Geometry.Size()
	}
	var fields []figure.Field
	for _, item := range o.get("fields").items() {
		f := item.options(fieldOptions...)
		field := figure.Field{
			Name:      f.get("name").or("").text(),
			Values:    f.get("values").spread(description.Dim),
			Label:     f.get("label").or("").text(),
			Style:     f.get("style").or("").text(),
			Diverging: f.get("diverging").or(false).flag(),
			Scale:     f.get("scale").or("").text(),
		}
		if sd := f.get("sd"); sd.given() {
			field.SD = sd.spread(description.Dim)
		}
		fields = append(fields, field)
	}
	return figure.FieldPanels(description, fields)
}
