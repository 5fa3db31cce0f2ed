package formats

import (
	"regexp"
	"slices"
	"strings"
)

const touchingHint = "; if numbers touch in columns of fixed width, the option widths gives each column's"

var (
	field        = regexp.MustCompile(`\S+`)
	spacedName   = regexp.MustCompile(`\S+( \S+)*`) // which two spaces end
	numberLetter = regexp.MustCompile(`^[-+.\d*][-+.\dEeDd*]*$`)
	signedPiece  = regexp.MustCompile(`[-+]?\d*\.\d+([EeDd][-+]\d\d)?|[-+]?\d+\.`)
	exponents    = regexp.MustCompile(`^[-+]?\d*\.\d+[EeDd][-+]\d\d([-+]\d*\.\d+[EeDd][-+]\d\d)+$`)
)

// isGlued tells whether a cell may be several numbers, or overflow marks, with no space between.
func isGlued(cell string) bool {
	return strings.ContainsAny(cell, ".*") && numberLetter.MatchString(cell) && !isPlainNumber(cell) && !isDate(cell)
}

// mayTouch is a quick test that a line with a glued cell passes.
func mayTouch(text string) bool {
	points := 0
	for i := range len(text) {
		switch text[i] {
		case ' ', '\t':
			points = 0
		case '.':
			points++
		case '-', '+':
			if i > 0 && (text[i-1] == '.' || '0' <= text[i-1] && text[i-1] <= '9') {
				return true
			}
		case '*':
			return true
		}
		if points > 1 {
			return true
		}
	}
	return false
}

// partTouching puts spaces between the numbers of a Fortran table that fill their columns, where there is only one way
// to do so. Width is the number of columns, or 0 if the rows must show it.
func partTouching(records []line, width int) {
	var model []string // a row in which nothing touches, cut at the right edges of its numbers
	searched := false
	for i, record := range records {
		if !mayTouch(record.text) {
			continue
		}
		cells := strings.Fields(record.text)
		if !slices.ContainsFunc(cells, isGlued) {
			continue
		}
		if !searched {
			model, searched = cleanRow(records), true
			width = max(width, len(model))
		}
		if parted := partAtSigns(cells, isGlued); len(parted) == width {
			records[i].text = strings.Join(parted, " ")
		} else if parted := partLike(record.text, model); len(cells) < width && parted != nil {
			records[i].text = strings.Join(parted, " ")
		} else if parted := partAtSigns(cells, exponents.MatchString); len(parted) > len(cells) {
			records[i].text = strings.Join(parted, " ")
		}
	}
}

// cleanRow gives the fields, each with the spaces before it, of the first of the longest rows of numbers.
func cleanRow(records []line) (fields []string) {
	for _, record := range records {
		cells := strings.Fields(record.text)
		if len(cells) <= len(fields) || slices.ContainsFunc(cells, isGlued) || !isMostlyNumbers(cells) {
			continue
		}
		fields = nil
		start := 0
		for _, place := range field.FindAllStringIndex(record.text, -1) {
			fields, start = append(fields, record.text[start:place[1]]), place[1]
		}
	}
	return fields
}

func isMostlyNumbers(cells []string) bool {
	count := 0
	for _, cell := range cells {
		if isNumber(cell) {
			count++
		}
	}
	return 2*count > filled(cells)
}

// partAtSigns splits the chosen cells before each sign that starts a number with a decimal point.
func partAtSigns(cells []string, chosen func(string) bool) (parted []string) {
	unsigned := func(piece string) bool { return piece[0] != '-' && piece[0] != '+' }
	for _, cell := range cells {
		pieces := signedPiece.FindAllString(cell, -1)
		if chosen(cell) && strings.Join(pieces, "") == cell && !slices.ContainsFunc(pieces[1:], unsigned) {
			parted = append(parted, pieces...)
		} else {
			parted = append(parted, cell)
		}
	}
	return parted
}

// partLike cuts a row where the model's fields end. It gives nil unless each decimal point falls where the model's
// does, and no whole number is cut in two.
func partLike(text string, model []string) (cells []string) {
	text = strings.TrimRight(text, " ")
	if len(text) != len(strings.Join(model, "")) {
		return nil
	}
	whole := strings.Fields(text)
	for _, like := range model {
		piece := text[:len(like)]
		cell := strings.TrimLeft(piece, " ")
		overflowed := strings.Trim(piece, "*") == ""
		alike := strings.Index(piece, ".") == strings.Index(like, ".") && isNumber(cell) == isNumber(strings.TrimSpace(like))
		if cell == "" || strings.ContainsAny(cell, " \t") || !alike && !overflowed {
			return nil
		}
		cells, text = append(cells, cell), text[len(like):]
	}
	for _, cell := range whole {
		if !isGlued(cell) && !slices.Contains(cells, cell) {
			return nil
		}
	}
	return cells
}

// fixedWidths gives the widths of columns whose numbers end at the same places in every full row, or nil.
func fixedWidths(records []line, count int) (widths []int) {
	for _, record := range records {
		fields := cleanRow([]line{record})
		if len(fields) != count {
			continue
		}
		own := make([]int, count)
		for i, text := range fields {
			own[i] = len(text)
		}
		if widths != nil && !slices.Equal(widths, own) || strings.Contains(record.text, "\t") {
			return nil
		}
		widths = own
	}
	if len(widths) == 0 || widths[0] < 3 { // single spaces between short numbers line up by chance
		return nil
	}
	return widths
}

// checkBlankFields refuses a table in which each row leaves a field blank, but not the same one. Its rows are equally
// long, so only a header with too many names shows that their numbers belong to different columns.
func (p *parser) checkBlankFields(header line) error {
	names := spacedName.FindAllStringIndex(header.text, -1)
	if len(names) <= p.width || strings.Contains(header.text, "\t") {
		return nil
	}
	ends := make([]int, len(names))
	for k, name := range names {
		ends[k] = name[1]
	}
	var first []int
	differing := 0 // a row
	for _, record := range p.body {
		var columns []int
		for _, cell := range field.FindAllStringIndex(record.text, -1) {
			k := nearest(names, cell)
			if slices.Contains(columns, k) {
				return nil // the rows do not line up with it, so it is a title
			}
			columns, ends[k] = append(columns, k), max(ends[k], cell[1])
		}
		if first == nil {
			first = columns
		} else if differing == 0 && len(columns) == len(first) && !slices.Equal(columns, first) {
			differing = record.number
		}
	}
	if differing == 0 {
		return nil
	}
	widths := slices.Clone(ends)
	for k := 1; k < len(ends); k++ {
		widths[k] = max(1, ends[k]-ends[k-1])
	}
	const format = "rows %d and %d have their values under different names of row %d"
	return refuse(differing, format, p.body[0].number, differing, header.number).
		advise("if the columns have fixed widths, and some are left blank, say %s", func(o *Options) { o.Widths = widths }).
		orSkipTo(header.number)
}

// nearest is the extent whose middle is closest to that of another.
func nearest(extents [][]int, to []int) (best int) {
	distance := func(k int) int {
		twice := extents[k][0] + extents[k][1] - to[0] - to[1]
		return max(twice, -twice)
	}
	for k := range extents {
		if distance(k) < distance(best) {
			best = k
		}
	}
	return best
}

// cutFixed puts tabs between columns of the given widths, from the first row with a number on, since headers are
// seldom aligned.
func cutFixed(records []line, widths []int) {
	started := false
	for i, record := range records {
		var cells []string
		rest := []rune(strings.ReplaceAll(strings.TrimRight(record.text, " "), "\t", " "))
		for k := 0; len(rest) > 0 || k < len(widths); k++ {
			width := len(rest) // what lies beyond the last column makes the row too long
			if k < len(widths) || len(widths) == 1 {
				width = min(width, widths[k%len(widths)])
			}
			cells, rest = append(cells, strings.TrimSpace(string(rest[:width]))), rest[width:]
		}
		if started = started || slices.ContainsFunc(cells, isNumber); started {
			records[i].text = strings.Join(cells, "\t")
		}
	}
}
