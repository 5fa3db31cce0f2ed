package vm

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"
)

// The conversions of strftime in C's locale: those that Go has a layout for, and those that stand for others.
var (
	dateLayouts = map[byte]string{
		'a': "Mon", 'A': "Monday", 'b': "Jan", 'h': "Jan", 'B': "January", 'd': "02", 'e': "_2", 'H': "15", 'I': "03",
		'j': "002", 'm': "01", 'M': "04", 'p': "PM", 'P': "pm", 'S': "05", 'y': "06", 'z': "-0700", 'Z': "MST",
		'n': "\n", 't': "\t", '%': "%",
	}
	dateShorthands = map[byte]string{
		'c': "%a %b %e %T %Y", 'D': "%m/%d/%y", 'x': "%m/%d/%y", 'F': "%Y-%m-%d", 'r': "%I:%M:%S %p", 'R': "%H:%M",
		'T': "%H:%M:%S", 'X': "%H:%M:%S",
	}
)

// date is os.date.
func date(L *lua.LState) int {
	layout, utc := strings.CutPrefix(optionalText(L, 1, "%c"), "!")
	t := time.Now()
	if !isNil(L.Get(2)) {
		t = time.Unix(wholeArg(L, 2), 0)
	}
	if utc {
		t = t.In(time.FixedZone("GMT", 0))
	}
	if layout != "*t" {
		return give(L, lua.LString(strftime(t, layout)))
	}
	fields := L.CreateTable(0, 9)
	values := []int{t.Year(), int(t.Month()), t.Day(), t.Hour(), t.Minute(), t.Second(), int(t.Weekday()) + 1, t.YearDay()}
	for i, name := range []string{"year", "month", "day", "hour", "min", "sec", "wday", "yday"} {
		fields.RawSetString(name, lua.LNumber(values[i]))
	}
	fields.RawSetString("isdst", lua.LBool(t.IsDST()))
	return give(L, fields)
}

func strftime(t time.Time, layout string) string {
	var out strings.Builder
	for i := 0; i < len(layout); i++ {
		if layout[i] == '%' && i+1 < len(layout) {
			i++
			out.WriteString(dateField(t, layout[i]))
		} else {
			out.WriteByte(layout[i])
		}
	}
	return out.String()
}

func dateField(t time.Time, verb byte) string {
	if layout, ok := dateLayouts[verb]; ok {
		return t.Format(layout)
	} else if layout, ok := dateShorthands[verb]; ok {
		return strftime(t, layout)
	}
	isoYear, isoWeek := t.ISOWeek()
	sinceSunday, sinceMonday := int(t.Weekday()), (int(t.Weekday())+6)%7
	switch verb {
	case 'Y':
		return strconv.Itoa(t.Year())
	case 'C':
		return strconv.Itoa(t.Year() / 100)
	case 'G':
		return strconv.Itoa(isoYear)
	case 'g':
		return fmt.Sprintf("%02d", isoYear%100)
	case 'V':
		return fmt.Sprintf("%02d", isoWeek)
	case 'U':
		return fmt.Sprintf("%02d", (t.YearDay()+6-sinceSunday)/7)
	case 'W':
		return fmt.Sprintf("%02d", (t.YearDay()+6-sinceMonday)/7)
	case 'u':
		return strconv.Itoa(sinceMonday + 1)
	case 'w':
		return strconv.Itoa(sinceSunday)
	case 'k':
		return fmt.Sprintf("%2d", t.Hour())
	case 'l':
		return fmt.Sprintf("%2s", t.Format("3"))
	case 's':
		return strconv.FormatInt(t.Unix(), 10)
	}
	return string([]byte{'%', verb})
}

// timestamp is os.time.
func timestamp(L *lua.LState) int {
	if isNil(L.Get(1)) {
		return give(L, lua.LNumber(time.Now().Unix()))
	}
	fields := L.CheckTable(1)
	field := func(name string, fallback lua.LValue) int {
		v := L.GetField(fields, name)
		if isNil(v) {
			v = fallback
		}
		x, ok := asNumber(v)
		if !ok || !(x > -1<<31 && x < 1<<31) {
			L.RaiseError("the date's field '%s' must be a number, not %s", name, v)
		}
		return int(x)
	}
	year, month, day := field("year", lua.LNil), field("month", lua.LNil), field("day", lua.LNil)
	hour, minute, second := field("hour", lua.LNumber(12)), field("min", lua.LNumber(0)), field("sec", lua.LNumber(0))
	t := time.Date(year, time.Month(month), day, hour, minute, second, 0, time.Local)
	if summer := L.GetField(fields, "isdst"); !isNil(summer) {
		zone := time.FixedZone("", zoneOffset(t, lua.LVAsBool(summer)))
		t = time.Date(year, time.Month(month), day, hour, minute, second, 0, zone)
	}
	return give(L, lua.LNumber(t.Unix()))
}

// zoneOffset is that of summer or of winter time around t. A zone with no summer time has only the one.
func zoneOffset(t time.Time, summer bool) int {
	for _, near := range []time.Time{t, t.AddDate(0, -4, 0), t.AddDate(0, 4, 0)} {
		if _, offset := near.Zone(); near.IsDST() == summer {
			return offset
		}
	}
	_, offset := t.Zone()
	return offset
}
