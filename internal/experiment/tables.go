package experiment

import (
	"fmt"
	"os"

	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/inversion"
)

func (s *Session) writeCSV(result, file string, columns []formats.Column) error {
	if err := os.MkdirAll(s.Folder.Path(result), 0o777); err != nil {
		return err
	}
	taken := map[string]bool{} // a user's name may be one of ours, or be used by two estimates
	for i, column := range columns {
		for n := 2; taken[columns[i].Name]; n++ {
			columns[i].Name = fmt.Sprintf("%s_%d", column.Name, n)
		}
		taken[columns[i].Name] = true
	}
	return formats.WriteCSV(s.Folder.Path(result, file), columns)
}

func counter(name string, count int) formats.Column {
	column := formats.Column{Name: name, Numbers: make([]float64, count)}
	for i := range column.Numbers {
		column.Numbers[i] = float64(i + 1)
	}
	return column
}

func numbers(name string, values []float64) formats.Column {
	return formats.Column{Name: name, Numbers: values}
}

// placeColumns say which unknown each row of a table is: its number, its name and where it lies.
func placeColumns(p *inversion.Posterior) []formats.Column {
	d := p.Description
	columns := []formats.Column{counter("index", d.Dim)}
	if d.Names != nil {
		columns = append(columns, formats.Column{Name: "name", Text: d.Names})
	}
	if d.Geometry == nil {
		return columns
	}
	first, _ := d.Geometry.Location(0)
	axes, profiles := make([]formats.Column, len(first)), formats.Column{Name: "profile"}
	for axis := range axes {
		axes[axis].Name = fmt.Sprintf("s%d", axis+1)
		if axis < len(d.Geometry.Axes) {
			axes[axis].Name = d.Geometry.Axes[axis]
		}
	}
	for i := range d.Dim {
		coordinates, profile := d.Geometry.Location(i)
		profiles.Text = append(profiles.Text, profile)
		for axis, value := range coordinates {
			axes[axis].Numbers = append(axes[axis].Numbers, value)
		}
	}
	if d.Geometry.Profiles != nil {
		columns = append(columns, profiles)
	}
	return append(columns, axes...)
}
