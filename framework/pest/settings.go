package pest

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// unsupported are the settings that change the problem, and not only PEST's way of solving it.
var unsupported = []struct {
	names   *regexp.Regexp
	what    string
	neutral string // matches the values with which it changes nothing
}{
	{whole(`parcov(_filename)?|parameter_covariance`), "a prior covariance", ""},
	{whole(`obscov(_filename)?|observation_covariance`), "a noise covariance", ""},
	{whole(`(ies|da)_(par_en|parameter_ensemble)`), "a prior given as an ensemble", ""},
	{whole(`(ies|da)_(obs_en|observation_ensemble)`), "noise given as an ensemble", ""},
	{whole(`(ies|da)_weights?_en(semble)?|(ies|da)_phi_factor_file`), "weights from another file", ""},
	{whole(`(ies|da)_drop_conflicts`), "dropping data that conflicts with the prior", no},
	{whole(`(ies|da)_enforce_bounds`), "a prior that passes its bounds", yes},
	{whole(`tie_by_group`), "tying parameters by their group", no},
	{whole(`enforce_tied_bounds`), "bounds on tied parameters", no},
	{whole(`da_\w+_cycle_table`), "assimilation in cycles", ""},
	{whole(`opt_(dec_var|decision_variable)_groups|mou_objectives`), "a problem of optimisation", ""},
	{whole(`pestmode`), "a mode other than estimation or regularisation", `estimation|regul\w*`},
}

const yes, no = `t|true|1|y|yes`, `f|false|0|n|no`

func whole(pattern string) *regexp.Regexp { return regexp.MustCompile(`(?i)^(` + pattern + `)$`) }

// knownSections are read, or else steer only PEST's own search.
var knownSections = whole(`control data( keyword)?|model command line|model input/output|` +
	`((parameter|observation) (data|groups)|model (in|out)put|prior information)( external)?|` +
	`singular value decomposition|lsqr|svd assist|automatic user intervention|sensitivity reuse|regulari[sz]ation|` +
	`derivatives command line|predictive analysis|pareto|rsi`)

// refuse notes something that is not supported, once for each name, unless the user has chosen to go without it.
func (r *caseReader) refuse(at place, name, what string) {
	if slices.ContainsFunc(r.options.Ignore, func(ignored string) bool { return key(ignored) == name }) {
		if !slices.Contains(r.ignored, name) {
			r.ignored = append(r.ignored, name)
		}
	} else if !slices.Contains(r.refused.Names, name) {
		r.refused.Names = append(r.refused.Names, name)
		r.refused.reasons = append(r.refused.reasons, at.errorf("%s (%s)", name, what).Error())
	}
}

// UnsupportedError lists what a control file uses that would change the answer, and is not supported.
type UnsupportedError struct {
	Names   []string // as [Options.Ignore] takes them
	reasons []string
}

func (e *UnsupportedError) Error() string {
	return "not supported, and it would change the answer: " + strings.Join(e.reasons, "; ")
}

func (r *caseReader) refuseCycle(row row) {
	if cycle := row.cells["cycle"]; cycle != "" && !slices.Contains([]string{"-1", "0", "-1.0", "0.0"}, cycle) {
		r.refuse(row.place, "cycle", "assimilation in cycles")
	}
}

func (r *caseReader) readSettings() error {
	for _, title := range r.titles {
		if !knownSections.MatchString(title.text) {
			r.refuse(title.place, title.text, "a section")
		}
	}
	for _, s := range r.settings {
		for _, u := range unsupported {
			if u.names.MatchString(s.name) && !whole(u.neutral).MatchString(s.value) {
				r.refuse(s.place, s.name, u.what)
			}
		}
		if s.name == "par_sigma_range" {
			var ok bool
			if r.sigmaRange, ok = parseNumber(s.value); !ok || !(r.sigmaRange > 0 && r.sigmaRange < 1e300) {
				return s.errorf("par_sigma_range must be a positive number, not %q", s.value)
			}
		}
	}
	return r.refusePriorInformation()
}

// setting is the last value of a setting, or empty.
func (c *control) setting(name string) (value string) {
	for _, s := range c.settings {
		if s.name == name {
			value = s.value
		}
	}
	return value
}

// refusePriorInformation lets equations of weight 0 pass.
func (r *caseReader) refusePriorInformation() error {
	const title, what = "prior information", "equations among the parameters"
	lines := r.sections[title]
	for i, l := range lines {
		if i+1 < len(lines) && strings.HasPrefix(lines[i+1].text, "&") {
			continue
		}
		last := append([]string{"", ""}, words(l.text)...) // a weight and a group end the equation
		if weight, ok := parseNumber(last[len(last)-2]); !ok || weight != 0 {
			r.refuse(l.place, title, what)
		}
	}
	for _, l := range r.sections[title+" external"] {
		rows, err := r.external(table{required: []string{"weight"}}, l)
		if err != nil {
			return fmt.Errorf("%s: %w", title, err)
		}
		for _, row := range rows {
			if weight, err := row.number("weight"); err != nil || weight != 0 {
				r.refuse(row.place, title, what)
			}
		}
	}
	return nil
}
