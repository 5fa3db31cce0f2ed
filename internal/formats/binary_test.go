package formats

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio/npy"
	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/internal/testenv"
)

// Property tests are repeatable; -rapid.seed=0 draws fresh cases.
func init() { _ = flag.Set("rapid.seed", "1") }

func python(t *testing.T, dir, script string, modules ...string) {
	t.Helper()
	command := exec.Command(testenv.Python(t, modules...), "-c", script)
	command.Dir = dir
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func TestFilesFromNumPy(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	python(t, dir, `
import numpy as np
a = np.array([[1, 2, 3], [4, 5, 100]])
for dtype in "f8 f4 f2 i8 i4 i2 i1 u8 u4 u2 u1".split():
    for name, end in ("little", "<"), ("big", ">"):
        for order in "CF":
            np.save(f"same_{dtype}_{name}_{order}", np.array(a, dtype=end + dtype, order=order))
for version in 2, 3:
    with open(f"same_v{version}.npy", "wb") as f:
        np.lib.format.write_array(f, a, (version, 0))
np.savez("same", np.asfortranarray(a))
np.savez_compressed("same_packed", a=a)
np.savetxt("same.txt.gz", a, header="x y z")
np.savez("columns", t=[1.5, -2], ok=[True, False], n=np.int8([-3, 4]), h=np.float16([-0.375, 2**-24]), grid=a, seed=1)
np.savez("uneven", t=[1, 2], u=[1, 2, 3])
np.save("nan", [[1, 2], [np.nan, 4]])
np.save("complex", [1j])
np.save("objects", np.array([{}]))
np.save("cube", np.ones((2, 2, 2)))
`, "numpy")
	same := must(filepath.Glob(filepath.Join(dir, "same*")))
	if len(same) != 49 {
		t.Fatalf("%d files", len(same))
	}
	for _, path := range same {
		if rows, err := ReadMatrix(path, Options{}); fmt.Sprint(rows) != "[[1 2 3] [4 5 100]]" {
			t.Errorf("%s: %v, %v", path, rows, err)
		}
		if table := must(ReadTable(path, Options{})); fmt.Sprint(table.Columns) != "[[1 4] [2 5] [3 100]]" {
			t.Errorf("%s: %v", path, table.Columns)
		}
	}
	table := must(ReadTable(filepath.Join(dir, "columns.npz"), Options{}))
	columns := [][]float64{{1.5, -2}, {1, 0}, {-3, 4}, {-0.375, 0x1p-24}}
	if !slices.Equal(table.Names, []string{"t", "ok", "n", "h"}) || !reflect.DeepEqual(table.Columns, columns) {
		t.Errorf("columns.npz: %+v", table)
	}
	rows := must(ReadMatrix(filepath.Join(dir, "columns.npz"), Options{Arrays: []string{"t"}}))
	if fmt.Sprint(rows) != "[[1.5] [-2]]" {
		t.Errorf("array t: %v", rows)
	}
	if rows := must(ReadMatrix(filepath.Join(dir, "nan.npy"), Options{Missing: true})); !math.IsNaN(rows[1][0]) {
		t.Errorf("nan.npy: %v", rows)
	}
	for name, want := range map[string]string{
		"uneven.npz": `"u" has 3 values but "t" has 2`, "nan.npy": "row 2, column 1: the value is missing",
		"complex.npy": "dtype is c16", "objects.npy": "dtype is O", "cube.npy": "shape is [2 2 2]",
	} {
		if _, err := ReadTable(filepath.Join(dir, name), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func npyFile(dtype, fortran, shape, body string) string {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", dtype, fortran, shape)
	return npyMagic + "\x01\x00" + string([]byte{byte(len(header)), 0}) + header + body
}

func npzFile(members ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for i, member := range members {
		must(must(archive.Create(fmt.Sprintf("a%d.npy", i))).Write([]byte(member)))
	}
	must(0, archive.Close())
	return out.String()
}

var (
	smallArray = npyFile(">i2", "True", "2, 2", "\x00\x01\x00\x02\x00\x03\xff\xff")
	numPyCases = map[string]string{
		smallArray:                                            "[[1 3] [2 -1]]",
		npzFile(smallArray):                                   "[[1 3] [2 -1]]",
		npzFile(smallArray, smallArray):                       "the arrays a0, a1; choose one",
		npzFile(smallArray)[:60]:                              "cut short",
		smallArray[:len(smallArray)-1]:                        "cut short",
		smallArray + smallArray:                               "more data follows",
		npyFile("<f8", "False", "4294967296, 4294967296", ""): "over the limit",
		npyFile("<f8", "False", "0,", ""):                     "no numbers",
	}
)

func TestNumPyDamageAndLimits(t *testing.T) {
	for content, want := range numPyCases {
		if got := fmt.Sprint(ReadMatrix(save(t, content), Options{})); !strings.Contains(got, want) {
			t.Errorf("%q gave %s, want %s", content, got, want)
		}
	}
}

func FuzzNumPy(f *testing.F) {
	for content := range numPyCases {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, data []byte) { checkParsers(t, data, Options{}) })
}

const banner = "%%MatrixMarket matrix "

var marketCases = map[string]string{
	banner + "coordinate real symmetric\r\n% c\r\n2 2 2\n1 1 4\n2 1 -1D0\r\n": "2 [{0 0 4} {1 0 -1} {0 1 -1}]",
	banner + "coordinate integer general\n3 3 3\n1 3 4\n2 2 1\n1 3 2\n":       "3 [{0 2 6} {1 1 1}]",
	banner + "array real general\n2 2\n1\n2\n0\n4\n":                          "2 [{0 0 1} {1 0 2} {1 1 4}]",
	banner + "array real symmetric\n2 2\n1\n2\n3\n":                           "2 [{0 0 1} {1 0 2} {1 1 3} {0 1 2}]",
	banner + "coordinate real symmetric\n2 2 2\n1 2 4\n2 1 4\n":               "both (1, 2) and (2, 1)",
	banner + "coordinate real general\n2 2 2\n1 1 4\n":                        "row 2 promises 2 entries, but 1 follow",
	banner + "coordinate real general\n2 2 1\n0 1 4\n":                        `row 3: "0" is not an index from 1 to 2`,
	banner + "coordinate real general\n2 2 1\n1 1 nan\n":                      `row 3: "nan" is not a finite number`,
	banner + "coordinate real general\n2 3 0\n":                               "must be square",
	banner + "coordinate complex general\n":                                   "must be real",
	"1 1 1\n":                                                                 "starts like",
}

func TestMatrixMarket(t *testing.T) {
	for content, want := range marketCases {
		if got := fmt.Sprint(ReadMatrixMarket(save(t, content))); !strings.Contains(got, want) {
			t.Errorf("%q gave %s, want %s", content, got, want)
		}
	}
}

func FuzzMatrixMarket(f *testing.F) {
	for content := range marketCases {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		n, entries, _ := parseMatrixMarket(data)
		for _, e := range entries {
			if min(e.Row, e.Col) < 0 || max(e.Row, e.Col) >= n {
				t.Fatalf("%v lies outside %d by %[2]d", e, n)
			}
		}
	})
}

func TestWrittenNumbersReadBackExactly(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 5).Draw(t, "columns")
		rows := rapid.SliceOfN(rapid.SliceOfN(rapid.Float64(), n, n), 1, 5).Draw(t, "rows")
		var columns []Column
		for i, numbers := range transpose(rows) {
			columns = append(columns, Column{Name: fmt.Sprint("x", i), Numbers: numbers})
		}
		must(0, WriteCSV(path, columns))
		if back, err := ReadMatrix(path, Options{}); !reflect.DeepEqual(back, rows) {
			t.Fatalf("CSV gave %v, %v", back, err)
		}
		must(0, WriteNPY(path, []int{len(rows), n}, rows))
		reader := must(npy.NewReader(bytes.NewReader(must(os.ReadFile(path)))))
		var back []float64
		err, shape := reader.Read(&back), reader.Header.Descr.Shape
		if !slices.Equal(back, slices.Concat(rows...)) || !slices.Equal(shape, []int{len(rows), n}) {
			t.Fatalf("NPY gave %v, %v", back, err)
		}
	})
}

func TestCSVTextStaysText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.csv")
	must(0, WriteCSV(path, []Column{
		{Name: "=name", Text: []string{"+1", "-x", "@a,b", "\tc", "d-e"}},
		{Name: "v", Numbers: []float64{-1, 1234567, 1e-7, math.NaN(), math.Inf(1)}},
	}))
	const want = "'=name,v\n'+1,-1\n'-x,1234567\n\"'@a,b\",1e-07\n'\tc,NaN\nd-e,Inf\n"
	if got := string(must(os.ReadFile(path))); got != want {
		t.Errorf("got %q", got)
	}
}

func TestWritersRefuseAndLoseNothing(t *testing.T) {
	path := save(t, "kept")
	dir, one := filepath.Dir(path), [][]float64{{1}}
	store := func(v Variable) error { return WriteZarr(dir+"/z", []Group{{Variables: []Variable{v}}}) }
	for what, err := range map[string]error{
		"uneven columns": WriteCSV(path, []Column{{Numbers: one[0]}, {}}),
		"short array":    WriteNPY(path, []int{2}, one),
		"foreign folder": WriteZarr(dir, nil),
		"short variable": store(Variable{Dims: []string{"a"}, Shape: []int{2}, Floats: one}),
		"two lengths":    store(Variable{Dims: []string{"a", "a"}, Shape: []int{1, 2}, Ints: []int64{1, 2}}),
	} {
		if err == nil {
			t.Errorf("%s: no error", what)
		}
	}
	if len(must(os.ReadDir(dir))) != 1 || string(must(os.ReadFile(path))) != "kept" {
		t.Error("the folder changed")
	}
}

func TestZarrOpensInXarray(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	const draws, cells = 601, 1000 // two chunks for each chain, the second not full
	field := make([]float64, 2*draws*cells)
	for i := range field {
		field[i] = float64(i)
	}
	perChain := func(name string, v float64) Variable {
		return Variable{Name: name, Dims: []string{"chain"}, Shape: []int{2}, Floats: [][]float64{{v}, nil, {math.NaN()}}}
	}
	pieces := slices.Collect(slices.Chunk(field, 777))
	diverging := Variable{Name: "diverging", Dims: []string{"chain", "draw"}, Shape: []int{2, 2}}
	diverging.Bools = []bool{false, true, false, false}
	must(0, WriteZarr(dir+"/draws.zarr", []Group{{Name: "stale"}}))
	must(0, WriteZarr(dir+"/draws.zarr", []Group{
		{Name: "posterior", Attributes: map[string]any{"note": "τ 😀", "k": math.Inf(1)}, Variables: []Variable{
			{Name: "x", Dims: []string{"chain", "draw", "cell"}, Shape: []int{2, draws, cells}, Floats: pieces},
			perChain("../a", 1), perChain("___a", 2), perChain("X", 3), perChain("draw", 4),
			perChain("<script>", 5), perChain(".zattrs", 6), perChain("θ", 7),
			{Name: "gas", Dims: []string{"gas"}, Shape: []int{2}, Strings: []string{"O₃", "aerosol"}},
			{Name: "none", Dims: []string{"chain", "mode"}, Shape: []int{2, 0}},
			{Name: "rank", Ints: []int64{0}},
		}},
		{Name: "sample_stats", Variables: []Variable{diverging}},
	}))
	must(0, WriteNPY(dir+"/vector.npy", []int{2}, [][]float64{{1}, {2}}))
	python(t, dir, `
import os, numpy as np, xarray
assert np.load("vector.npy").tolist() == [1, 2]
assert not os.path.exists("draws.zarr/stale")
for consolidated in True, False:
    p = xarray.open_zarr("draws.zarr", group="posterior", consolidated=consolidated, chunks=None)
    assert p.x.dims == ("chain", "draw", "cell") and (p.x.values.ravel() == np.arange(p.x.size)).all()
    assert p.chain.values.tolist() == [0, 1] and p.draw.dtype == np.int64 and p.draw.values[-1] == 600
    assert p.gas.values.tolist() == ["O₃", "aerosol"] and p["rank"].item() == 0 and p["none"].shape == (2, 0)
    assert p.attrs == {"note": "τ 😀", "k": "Inf"}
    found = {v.attrs.get("long_name", name): v.values[0] for name, v in p.items() if v.dims == ("chain",)}
    assert found == {"../a": 1, "___a": 2, "X": 3, "draw": 4, "<script>": 5, ".zattrs": 6, "θ": 7}, found
s = xarray.open_zarr("draws.zarr", group="sample_stats", chunks=None)
assert s.diverging.dtype == bool and s.diverging.values.tolist() == [[False, True], [False, False]]
`, "xarray", "zarr")
}
