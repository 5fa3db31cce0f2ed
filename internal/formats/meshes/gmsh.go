package meshes

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

var gmshKinds = map[int]*kind{
	15: vertex, 1: line, 2: triangle, 3: quadrilateral, 4: tetrahedron, 5: hexahedron, 6: prism, 7: pyramid,
	8: secondOrder(line, 3), 9: secondOrder(triangle, 6), 11: secondOrder(tetrahedron, 10),
	10: secondOrder(quadrilateral, 9), 12: secondOrder(hexahedron, 27), 13: secondOrder(prism, 18),
	16: secondOrder(quadrilateral, 8), 17: secondOrder(hexahedron, 20), 18: secondOrder(prism, 15),
	14: secondOrder(pyramid, 14), 19: secondOrder(pyramid, 13),
}

// gmshFile reads the words of a file, or in a binary section its bytes. It keeps the first error, after which all
// numbers are 0.
type gmshFile struct {
	*contents
	data     []byte
	at       int
	err      error
	section  string
	old      bool             // of version 2
	order    binary.ByteOrder // nil in a text file
	sizeSize int              // the bytes in a size_t
	nodeOf   map[int]int      // by its tag
}

func (c *contents) parseGmsh(data []byte) error {
	c.called = "element"
	f := &gmshFile{contents: c, data: data}
	for f.section = f.word(); f.section != "" && f.err == nil; f.section = f.word() {
		name, isSection := strings.CutPrefix(f.section, "$")
		end := "$End" + name
		switch {
		case !isSection:
			f.fail("%.20q stands where a section should start", f.section)
		case name == "MeshFormat":
			f.readFormat()
		case name == "NOD" || (name == "Nodes" || name == "Elements") && f.nodeOf == nil:
			f.fail("there is no $MeshFormat; save the mesh in version 4.1 or 2.2")
		case name == "Nodes" && f.old:
			f.readOldNodes()
		case name == "Nodes":
			f.readNodes()
		case name == "Elements" && f.old:
			f.readOldElements()
		case name == "Elements":
			f.readElements()
		default:
			f.at += max(0, bytes.Index(f.data[f.at:], []byte(end)))
		}
		if word := f.word(); word != end {
			f.fail("%.20q stands where %.30s should; is a count wrong, or the file cut short?", word, end)
		}
	}
	return f.err
}

func (f *gmshFile) fail(format string, args ...any) {
	if f.err != nil {
		return
	}
	place := fmt.Sprintf("row %d", 1+bytes.Count(f.data[:f.at], []byte("\n")))
	if f.order != nil {
		place = fmt.Sprintf("byte %d", f.at)
	}
	f.err = errors.New(place + ": " + fmt.Sprintf(format, args...))
}

func (f *gmshFile) word() string {
	for f.at < len(f.data) && f.data[f.at] <= ' ' {
		f.at++
	}
	start := f.at
	for f.at < len(f.data) && f.data[f.at] > ' ' {
		f.at++
	}
	return string(f.data[start:f.at])
}

// endRow moves to where binary data starts.
func (f *gmshFile) endRow() { f.at += 1 + bytes.IndexByte(f.data[f.at:], '\n') }

func (f *gmshFile) failToRead(word, what string) {
	if word == "" {
		f.fail("the file ends inside %s", f.section)
	}
	f.fail("%.20q in %s is not %s", word, f.section, what)
}

func (f *gmshFile) bits(size int) uint64 {
	if f.at+size > len(f.data) || f.err != nil {
		f.failToRead("", "")
		return 0
	}
	f.at += size
	if size == 4 {
		return uint64(int32(f.order.Uint32(f.data[f.at-size:])))
	}
	return f.order.Uint64(f.data[f.at-size:])
}

func (f *gmshFile) textInteger() int {
	word := f.word()
	n, err := strconv.Atoi(word)
	if err != nil || f.err != nil {
		f.failToRead(word, "a whole number")
		return 0
	}
	return n
}

func (f *gmshFile) integerOf(size int) int {
	if f.order != nil {
		return int(f.bits(size))
	}
	return f.textInteger()
}

func (f *gmshFile) integer() int { return f.integerOf(4) }

func (f *gmshFile) size() int { return f.integerOf(f.sizeSize) }

func (f *gmshFile) float() float64 {
	if f.order != nil {
		return math.Float64frombits(f.bits(8))
	}
	word := f.word()
	x, err := strconv.ParseFloat(word, 64)
	if err != nil {
		f.failToRead(word, "a number")
	}
	return x
}

// times counts up to a number from the file, until an error.
func (f *gmshFile) times(count int) func(yield func(int) bool) {
	if count < 0 {
		f.fail("%s has a count of %d", f.section, count)
	}
	return func(yield func(int) bool) {
		for k := 0; k < count && f.err == nil && yield(k); k++ {
		}
	}
}

func (f *gmshFile) readFormat() {
	version := f.word()
	if f.old = strings.HasPrefix(version, "2"); !f.old && version != "4.1" {
		f.fail("the file is of version %.10s; save it in version 4.1 or 2.2", version)
	}
	isBinary := f.textInteger() != 0
	f.sizeSize, f.nodeOf = f.textInteger(), map[int]int{}
	if !isBinary {
		return
	}
	if f.sizeSize != 8 && (f.old || f.sizeSize != 4) {
		f.fail("the file has numbers of %d bytes", f.sizeSize)
	}
	f.endRow()
	if f.order = binary.LittleEndian; f.integer() != 1 {
		f.order = binary.BigEndian
	}
}

func (f *gmshFile) addNode(tag int) {
	if _, seen := f.nodeOf[tag]; seen {
		f.fail("node %d is there twice", tag)
	}
	f.nodeOf[tag] = len(f.nodeOf)
}

func (f *gmshFile) readPoint() {
	f.points = append(f.points, []float64{f.float(), f.float(), f.float()})
}

func (f *gmshFile) readOldNodes() {
	count := f.textInteger()
	f.endRow()
	for range f.times(count) {
		f.addNode(f.integer())
		f.readPoint()
	}
}

// readBlocks reads a section of version 4.1. Each block has its entity's dimension, a type and a count.
func (f *gmshFile) readBlocks(read func(dimension, blockType, count int)) {
	f.endRow()
	blocks, promised, _, _ := f.size(), f.size(), f.size(), f.size()
	total := 0
	for range f.times(blocks) {
		dimension, _, blockType, count := f.integer(), f.integer(), f.integer(), f.size()
		read(dimension, blockType, count)
		total += count
	}
	if total != promised {
		f.fail("%s promises %d entries, but has %d", f.section, promised, total)
	}
}

func (f *gmshFile) readNodes() {
	f.readBlocks(func(dimension, parametric, count int) {
		for range f.times(count) {
			f.addNode(f.size())
		}
		for range f.times(count) {
			f.readPoint()
			for range f.times(parametric * dimension) {
				f.float()
			}
		}
	})
}

func (f *gmshFile) readElement(number, gmshType int, tag func() int) element {
	e := element{number: number, kind: gmshKinds[gmshType]}
	if e.kind == nil {
		f.fail("element %d is of Gmsh's type %d; %s", number, gmshType, usableKinds)
		return e
	}
	e.nodes = make([]int, e.kind.nodes)
	for k := range e.nodes {
		given := tag()
		node, ok := f.nodeOf[given]
		if !ok {
			f.fail("element %d has node %d, which is not among the file's %d nodes", number, given, len(f.points))
		}
		e.nodes[k] = node
	}
	return e
}

func (f *gmshFile) readElements() {
	f.readBlocks(func(_, gmshType, count int) {
		for range f.times(count) {
			f.elements = append(f.elements, f.readElement(f.size(), gmshType, f.size))
		}
	})
}

// readOldElements keeps one copy of an element that is there for each of its physical groups.
func (f *gmshFile) readOldElements() {
	type identity struct {
		kind  *kind
		nodes [8]int
	}
	seen, count := map[identity]bool{}, f.textInteger()
	f.endRow()
	var gmshType, run, tags int // a binary file gives them once for a run of elements
	for range f.times(count) {
		if f.order != nil && run == 0 {
			gmshType, run, tags = f.integer(), f.integer(), f.integer()
		}
		run--
		number := f.integer()
		if f.order == nil {
			gmshType, tags = f.integer(), f.integer()
		}
		for range f.times(tags) {
			f.integer()
		}
		e := f.readElement(number, gmshType, f.integer)
		key := identity{kind: e.kind}
		copy(key.nodes[:], e.nodes)
		if !seen[key] {
			seen[key], f.elements = true, append(f.elements, e)
		}
	}
}
