package formats

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	secondsIn  = map[string]float64{"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
	dateOrders = []string{"dmy", "mdy", "ymd"}

	// zoneHours holds the zones that the USGS's tables name. Elsewhere such names are ambiguous.
	zoneHours = map[string]int{
		"UTC": 0, "GMT": 0, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
		"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
	}

	datePart    = regexp.MustCompile(`^(\d{1,4}|\pL{3,9})([-/. ]+)(\d{1,2}|\pL{3,9})[-/., ]+(\d{1,4})(?:$|[T_]|,? +)`)
	monthPart   = regexp.MustCompile(`^(\d{4})-(\d\d)$`)
	compactDate = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)?(Z)?)?$`)
	clockPart   = regexp.MustCompile(`^(?i)(\d{1,6}):([0-5]?\d)(?::([0-5]?\d(?:[.,]\d+)?))? *(?:([ap])\.?m\.?)?` +
		` *(?:(Z|UTC|GMT)?(?:([-+])(\d\d?):?([0-5]\d)?)?)$`)
)

func (o *Options) wantsDates() bool { return o.AllDates || o.Dates != nil }

// isValue tells whether a cell will be read as a number.
func (o *Options) isValue(cell string) bool { return isNumber(cell) || o.wantsDates() && isDate(cell) }

func (o Options) checkDates() error {
	_, isOrigin := parseMoment(o.Origin, "ymd")
	switch {
	case !o.wantsDates() && o.DateOrder+o.TimeUnit+o.Origin != "":
		return errors.New("date_order, time_unit and origin apply to the columns that dates lists, and it lists none")
	case o.DateOrder != "" && !slices.Contains(dateOrders, o.DateOrder):
		return fmt.Errorf(`date_order must be "dmy", "mdy" or "ymd", not %q`, o.DateOrder)
	case o.TimeUnit != "" && secondsIn[o.TimeUnit] == 0:
		return fmt.Errorf(`time_unit must be "days", "hours", "minutes" or "seconds", not %q`, o.TimeUnit)
	case o.Origin != "" && o.Origin != "first" && (!isOrigin || !yearFirst.MatchString(o.Origin)):
		return fmt.Errorf(`origin must be "first" or a date such as "2024-01-31 12:00", not %q`, o.Origin)
	}
	return nil
}

var yearFirst = regexp.MustCompile(`^\d{4}`)

// moment is a date, a time of day, or both.
type moment struct {
	day     int64   // from the start of 1970
	seconds float64 // from midnight
	offset  float64 // of its zone from UTC, in seconds

	dated, timed, zoned bool
}

// since keeps days and seconds apart until the end, so that a near origin keeps the fractions of a second.
func (m moment) since(origin moment) float64 {
	return float64(m.day-origin.day)*secondsIn["days"] + (m.seconds - origin.seconds) - (m.offset - origin.offset)
}

func isDate(cell string) bool {
	return !isPlainNumber(cell) && slices.ContainsFunc(dateOrders, func(order string) bool {
		_, ok := parseMoment(cell, order)
		return ok
	})
}

// parseMoment reads a date whose fields come in the given order, unless a year of four digits leads or a month's name
// shows another.
func parseMoment(cell, order string) (m moment, ok bool) {
	if p := compactDate.FindStringSubmatch(cell); p != nil {
		if cell = p[1] + "-" + p[2] + "-" + p[3]; p[4] != "" {
			cell += " " + p[4] + ":" + p[5] + ":" + cmp.Or(p[6], "00") + p[7]
		}
	} else if monthPart.MatchString(cell) {
		cell += "-01"
	}
	if p := datePart.FindStringSubmatch(cell); p != nil {
		if m.day, m.dated = parseDay([3]string{p[1], p[3], p[4]}, order); !m.dated {
			return m, false
		}
		if cell = cell[len(p[0]):]; cell == "" {
			return m, true
		}
	}
	return m, m.parseClock(cell)
}

func parseDay(fields [3]string, order string) (day int64, ok bool) {
	switch {
	case len(fields[0]) == 4 && monthNamed(fields[0]) == 0:
		order = "ymd"
	case monthNamed(fields[0]) > 0:
		order = "mdy"
	case monthNamed(fields[1]) > 0 && (len(fields[2]) == 4 || order == "mdy"):
		order = "dmy"
	}
	field := func(letter string) string { return fields[strings.Index(order, letter)] }
	year, err := strconv.Atoi(field("y"))
	switch digits := len(field("y")); {
	case err != nil || digits != 2 && digits != 4:
		return 0, false
	case digits == 2 && year < 69: // as POSIX reads them
		year += 2000
	case digits == 2:
		year += 1900
	}
	month, _ := strconv.Atoi(field("m"))
	month = cmp.Or(month, monthNamed(field("m")))
	ofMonth, _ := strconv.Atoi(field("d"))
	date := time.Date(year, time.Month(month), ofMonth, 0, 0, 0, 0, time.UTC)
	return date.Unix() / int64(secondsIn["days"]), int(date.Month()) == month && date.Day() == ofMonth
}

// monthNamed gives the number of a month from the start of its English name, or 0.
func monthNamed(name string) int {
	for month := time.January; month <= time.December && len(name) >= 3; month++ {
		if full := month.String(); len(name) <= len(full) && strings.EqualFold(name, full[:len(name)]) {
			return int(month)
		}
	}
	return 0
}

// parseClock reads a time of day. Without a date it may be a duration, of any number of hours.
func (m *moment) parseClock(text string) bool {
	p := clockPart.FindStringSubmatch(text)
	if p == nil {
		return false
	}
	number := func(i int) float64 {
		v, _ := parseEither(p[i]) // 0 if that part is left out
		return v
	}
	hours, half := number(1), strings.ToLower(p[4])
	if half != "" {
		if hours < 1 || hours > 12 {
			return false
		}
		if hours = math.Mod(hours, 12); half == "p" {
			hours += 12
		}
	}
	m.seconds, m.timed = 3600*hours+60*number(2)+number(3), true
	m.offset, m.zoned = 3600*number(7)+60*number(8), p[5]+p[6] != ""
	if p[6] == "-" {
		m.offset = -m.offset
	}
	return !m.dated || m.seconds <= secondsIn["days"] // loggers end a day at 24:00
}

// convertDates turns the listed columns of text into numbers, and on request all that hold dates but those kept.
func convertDates(table *Table, listed, kept []int, options Options) error {
	for i, cells := range table.Text {
		if options.AllDates && !slices.Contains(kept, i) && slices.ContainsFunc(cells[:min(len(cells), 100)], isDate) {
			listed = append(listed, i)
		}
	}
	if options.AllDates && listed == nil {
		return errors.New("no column holds dates or times; list one that is all digits by name, as in dates = {\"day\"}")
	}
	slices.Sort(listed)
	origins := map[bool]moment{} // for dates and for bare times; "first" is the same for all columns
	for _, i := range slices.Compact(listed) {
		if table.Text[i] == nil {
			return fmt.Errorf("%s holds no dates or times", table.column(i))
		}
		c := dateColumn{table, i, options}
		moments, err := c.read()
		if err != nil {
			return err
		}
		table.Columns[i], table.Text[i] = make([]float64, len(moments)), nil
		for r, m := range moments {
			if !m.dated && !m.timed {
				table.Columns[i][r] = math.NaN()
				continue
			}
			if _, ok := origins[m.dated]; !ok {
				origins[m.dated] = options.origin(m)
			}
			table.Columns[i][r] = m.since(origins[m.dated]) / secondsIn[cmp.Or(options.TimeUnit, "days")]
		}
	}
	return nil
}

// origin is the moment that becomes 0, given the first in the file. One without a zone is in the zone of that.
func (o Options) origin(first moment) moment {
	if o.Origin == "first" {
		return first
	}
	if o.Origin == "" || !first.dated {
		return moment{}
	}
	origin, _ := parseMoment(o.Origin, "ymd")
	if !origin.zoned {
		origin.offset = first.offset
	}
	return origin
}

// dateColumn is a column of text that is to be read as dates.
type dateColumn struct {
	table   *Table
	index   int
	options Options
}

func (c dateColumn) refuse(r int, problem string) *fault {
	row, cell := c.table.Rows[r], brief(c.table.Text[c.index][r])
	return refuse(row, "row %d, %s: %q %s", row, c.table.column(c.index), cell, problem)
}

// read tries each order of day, month and year, and accepts the column if all that fit it agree.
func (c dateColumn) read() ([]moment, error) {
	orders := dateOrders
	if c.options.DateOrder != "" {
		orders = []string{c.options.DateOrder}
	}
	var found []moment
	var fitting []string
	farthest, differs := 0, -1
	for _, order := range orders {
		moments := c.readAs(order)
		if len(moments) < len(c.table.Rows) {
			farthest = max(farthest, len(moments))
			continue
		}
		for r := 0; found != nil && differs < 0 && r < len(found); r++ {
			if found[r] != moments[r] {
				differs = r
			}
		}
		found, fitting = moments, append(fitting, order)
	}
	if found == nil {
		return nil, c.refuse(farthest, "is not a date or time, or not in the order of those above")
	}
	if differs >= 0 {
		f := c.refuse(differs, "is ambiguous")
		meanings := map[string]string{"dmy": "day", "mdy": "month", "ymd": "year"}
		for _, order := range fitting {
			f = f.advise("if the "+meanings[order]+" comes first, say %s", func(o *Options) { o.DateOrder = order })
		}
		return nil, f
	}
	return found, c.complete(found)
}

// readAs stops at the first cell that is neither a moment nor missing.
func (c dateColumn) readAs(order string) (moments []moment) {
	for _, cell := range c.table.Text[c.index] {
		m, ok := parseMoment(cell, order)
		if c.options.isMissing(cell) {
			m = moment{}
		} else if !ok {
			break
		}
		moments = append(moments, m)
	}
	return moments
}

// complete adds the zones of a USGS table's tz_cd column, and checks that the moments are of one kind.
func (c dateColumn) complete(moments []moment) error {
	var zones []string
	if i := slices.Index(c.table.Names, "tz_cd"); i >= 0 {
		zones = c.table.Text[i]
	}
	var first *moment
	for r := range moments {
		m := &moments[r]
		if !m.dated && !m.timed {
			if !c.options.Missing {
				row := c.table.Rows[r]
				return refuse(row, "row %d, %s: the value is missing", row, c.table.column(c.index)).orMissing()
			}
			continue
		}
		if zones != nil && m.dated && m.timed && !m.zoned {
			hours, known := zoneHours[zones[r]]
			if !known {
				return c.refuse(r, fmt.Sprintf("is in the unknown zone %q", brief(zones[r])))
			}
			m.offset, m.zoned = 3600*float64(hours), true
		}
		first = cmp.Or(first, m)
		if m.dated != first.dated {
			return c.refuse(r, "is in a column that mixes dates with bare times")
		}
		if m.zoned != first.zoned {
			return c.refuse(r, "is in a column that gives only some of its times a zone")
		}
	}
	return nil
}
