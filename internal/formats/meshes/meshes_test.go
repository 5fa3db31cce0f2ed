package meshes

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/mesh"
	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/internal/toy/lattice"
)

// The samples hold the same two triangles, a boundary line and an unused node.
const (
	gmsh22 = `$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
2 1 "the $Nodes"
$EndPhysicalNames
$Nodes
5
70 0 0 0
20 1 0 0
31 1 1 0
40 0 1 0
5 9 9 0
$EndNodes
$Elements
3
1 1 2 0 1 70 20
17 2 2 1 1 70 20 31
18 2 2 1 1 70 31 40
$EndElements
`
	gmsh41 = `$MeshFormat
4.1 0 8
$EndMeshFormat
$Nodes
2 5 5 70
1 1 1 1
70
0 0 0 0.5
2 1 0 4
20 31 40 5
1 0 0 1 1 0 0 1 0 9 9 0
$EndNodes
$Elements
2 3 1 18
1 1 1 1
1 70 20
2 1 2 2
17 70 20 31
18 70 31 40
$EndElements
`
	vtu = `<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="5" NumberOfCells="3">
<Points><DataArray NumberOfComponents="3" format="ascii">0 0 0 1 0 0 1 1 0 0 1 0 9 9 0</DataArray></Points>
<Cells><DataArray Name="connectivity" format="ascii">0 1 0 1 2 0 2 3</DataArray>
<DataArray Name="offsets" format="ascii">2 5 8</DataArray><DataArray Name="types" format="ascii">3 5 7</DataArray>
</Cells></Piece></UnstructuredGrid></VTKFile>`
)

func TestSamplesAsUsersSaveThem(t *testing.T) {
	want := &mesh.Mesh{Dimension: 2, Cells: [][]int{{0, 1, 2}, {0, 2, 3}}}
	want.Points = [][]float64{{0, 0}, {1, 0}, {1, 1}, {0, 1}, {9, 9}}
	for _, text := range []string{gmsh22, gmsh41, vtu} {
		wide := toy.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text))
		windows := "\ufeff" + strings.ReplaceAll(text, "\n", " \r\n")
		for _, saved := range []string{text, wide, windows, strings.TrimSpace(text)} {
			if got, err := Parse([]byte(saved)); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%.30q: %+v, %v", saved, got, err)
			}
		}
		for cut := range len(strings.TrimSpace(text)) {
			if got, err := Parse([]byte(text[:cut])); err == nil {
				t.Fatalf("%q gives %+v", text[:cut], got)
			}
		}
	}
}

func TestBadFilesAreNamed(t *testing.T) {
	for _, c := range []struct{ text, old, spoilt, want string }{
		{gmsh22, "70 31 40", "70 31 41", "row 20: element 18 has node 41, which is not among the file's 5 nodes"},
		{gmsh22, "70 31 40", "70 31 5", "element 18 is degenerate"},
		{gmsh22, "31 1 1 0", "31 1,0 1 0", `row 12: "1,0" in $Nodes is not a number`},
		{gmsh22, "31 1 1 0", "20 1 1 0", "node 20 is there twice"},
		{gmsh22, "$Elements\n3", "$Elements\n2", `"18" stands where $EndElements should`},
		{gmsh22, "17 2 2 1 1 70 20 31", "17 7 0 70 20 31 40 5", "element 17 is a pyramid"},
		{gmsh41, "4.1", "4", "version 4; save it in version 4.1 or 2.2"},
		{gmsh41, "2 3 1 18", "2 4 1 18", "promises 4 entries, but has 3"},
		{gmsh41, "9 9 0", "9 nan 0", "node 5 of the mesh is at [9 NaN 0]"},
		{vtu, "0 2 3<", "0 2 5<", "the cell with the id 2 has point 5, but the ids are 0 to 4"},
		{vtu, "0 2 3<", "0 2 4<", "the cell with the id 2 is degenerate"},
		{vtu, "9 9 0", "9 9", "has 14 values, but 15 are needed"},
		{vtu, "3 5 7", "3 5 10", "is a tetrahedron of 3 points"},
		{vtu, `"UnstructuredGrid"`, `"PolyData"`, "VTK's PolyData"},
		{"# vtk DataFile Version 2.0", "", "", "legacy VTK"},
	} {
		_, err := Parse([]byte(strings.Replace(c.text, c.old, c.spoilt, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func python(t *testing.T, dir, script string, args ...string) string {
	path := toy.Must(filepath.Abs(filepath.Join("testdata", script)))
	command := exec.Command(testenv.Python(t, "meshio", "vtk"), append([]string{path}, args...)...)
	var stderr bytes.Buffer
	command.Dir, command.Stderr = dir, &stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", script, err, output, &stderr)
	}
	return string(output)
}

func TestFilesOfGmshMeshioAndVTK(t *testing.T) {
	testenv.Tool(t, "gmsh")
	dir := t.TempDir()
	python(t, dir, "write_meshes.py")
	expectations := toy.Must(filepath.Glob(filepath.Join(dir, "*.json")))
	if len(expectations) != 44 {
		t.Errorf("there are %d files", len(expectations))
	}
	for _, path := range expectations {
		var want mesh.Mesh
		if err := json.Unmarshal(toy.Must(os.ReadFile(path)), &want); err != nil {
			t.Fatal(err)
		}
		got, err := Parse(toy.Must(os.ReadFile(strings.TrimSuffix(path, ".json"))))
		if err != nil || !reflect.DeepEqual(got.Cells, want.Cells) || len(got.Points) != len(want.Points) {
			t.Errorf("%s has other cells or points: %v", filepath.Base(path), err)
			continue
		}
		for i, point := range got.Points {
			if !floats.EqualApprox(append(point, 0)[:3], want.Points[i], 1e-15) {
				t.Fatalf("%s: node %d is at %v, want %v", filepath.Base(path), i, point, want.Points[i])
			}
		}
	}
	_, err := Parse(toy.Must(os.ReadFile(filepath.Join(dir, "second-order.msh"))))
	if err == nil || !strings.Contains(err.Error(), "is a second-order triangle") {
		t.Errorf("got %v", err)
	}
}

// written has a field that tells each unknown's place, and one that tells its number.
func written(g *framework.Geometry) []byte {
	place, index := Field{Name: `a <"&é`}, Field{Name: "index"}
	for i, at := range g.Locations() {
		place.Values = append(place.Values, floats.Dot(at, []float64{1, 10, 100}[:len(at)]))
		index.Values = append(index.Values, float64(i))
	}
	var file bytes.Buffer
	if err := WriteVTU(&file, g, []Field{place, index}); err != nil {
		panic(err)
	}
	return file.Bytes()
}

func TestFieldsOpenInMeshioAndVTK(t *testing.T) {
	dir, want := t.TempDir(), ""
	var paths []string
	add := func(g *framework.Geometry, size float64) {
		paths = append(paths, filepath.Join(dir, fmt.Sprintf("%d.vtu", len(paths))))
		if err := os.WriteFile(paths[len(paths)-1], written(g), 0o666); err != nil {
			t.Fatal(err)
		}
		want += fmt.Sprintf("%d %.1f\n", g.Size(), size)
	}
	for d := 1; d <= 3; d++ {
		shape, cells := []int{4, 3, 2}[:d], []float64{4, 12, 24}[d-1]
		for k := range 4 {
			m := lattice.Box{Shape: shape, Spacing: 1, Simplices: k%2 == 0}.Mesh()
			m.OnCells = k >= 2
			add(&framework.Geometry{Mesh: m}, cells)
		}
		grid := &framework.Grid{Shape: shape, Origin: []float64{-1, 7, 0.3}[:d], Spacing: []float64{2, 0.5, 3}[:d]}
		add(&framework.Geometry{Grid: grid}, cells*floats.Prod(grid.Spacing))
		grid.Active = []int{1, int(cells) - 1}
		add(&framework.Geometry{Grid: grid}, 2*floats.Prod(grid.Spacing))
	}
	if got := python(t, dir, "read_fields.py", paths...); got != want {
		t.Errorf("the counts and sizes are\n%s, want\n%s", got, want)
	}
}

func TestWrittenMeshesReadBack(t *testing.T) {
	m := lattice.Box{Shape: []int{2, 2, 2}, Spacing: 0.1, Simplices: true, Jitter: 0.1}.Mesh()
	if got, err := Parse(written(&framework.Geometry{Mesh: m})); err != nil || !reflect.DeepEqual(got, m) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{gmsh22, gmsh41, vtu} {
		f.Add([]byte(text))
	}
	f.Add(written(&framework.Geometry{Mesh: lattice.Box{Shape: []int{1, 1, 1}, Spacing: 1}.Mesh()}))
	for _, path := range toy.Must(filepath.Glob("testdata/binary/*")) {
		f.Add(toy.Must(os.ReadFile(path)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			return
		}
		again, err := Parse(written(&framework.Geometry{Mesh: m}))
		if err != nil || !reflect.DeepEqual(again, m) {
			t.Errorf("%+v comes back as %+v, %v", m, again, err)
		}
	})
}
