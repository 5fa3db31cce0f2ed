package chain

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// A chain's checkpoint is a head, which every save replaces, and segments, which are written once. Its large arrays
// form logs that only grow, until thinning or merging starts them anew. The head holds the end of each log, and names
// the segments that hold the rest.
//
// The head's parts are a version, the Chain, the manifest and the arrays. Format 1 had no segments, and only the Chain,
// with its batches inside, and the arrays.
const format = 2

type version struct{ Format int }

// segmentFloats is the least that is worth a file of its own, 1 MB. Less stays in the head.
const segmentFloats = 1 << 17

// remover is a store that can delete a checkpoint. Only such a store gets segments.
type remover interface{ Remove(name string) error }

// The logs.
const (
	pageLog = iota
	fieldLog
	batchLog
	steinLog
	logCount
)

var logNames = [logCount]string{"draws", "fields", "batches", "stein"}

// manifest says which segments hold the start of each log.
type manifest struct {
	Segments [logCount][]segment
	Obsolete []string // segments that may have outlived a crash
}

type segment struct {
	Generation int // the stride or the batch size, with which the whole log changes
	From, To   int // the arrays that it holds
}

func checkpointName(index int) string { return fmt.Sprintf("chain-%d", index+1) }

func (s segment) name(index, log int) string {
	return fmt.Sprintf("%s-%s-%d-%d", checkpointName(index), logNames[log], s.Generation, s.From)
}

// end is the number of arrays in a log's segments.
func end(segments []segment) int {
	if len(segments) == 0 {
		return 0
	}
	return segments[len(segments)-1].To
}

// arrayLog is a list of arrays of one length, of which the first final change only with the generation.
type arrayLog struct {
	arrays            [][]float64
	final, generation int
}

// split parts the chain into its logs and a copy without them. While every draw is kept the moments follow from the
// draws, and are left out.
func (c *Chain) split() (head Chain, logs [logCount]arrayLog) {
	head = *c
	head.Format = format
	logs[pageLog] = arrayLog{c.pages, c.Draws / pageDraws, 1}
	if c.Stein != nil {
		head.Stein = &Moments{Shift: c.Stein.Shift}
		logs[steinLog] = c.Stein.split(head.Stein)
	}
	f := c.Fields
	if f == nil {
		return head, logs
	}
	logs[fieldLog] = arrayLog{f.kept, len(f.kept), f.Stride}
	head.Fields = &Fields{Stride: f.Stride, Limit: f.Limit}
	if f.Stride > 1 {
		logs[batchLog] = f.Moments.split(&head.Fields.Moments)
	}
	return head, logs
}

// split gives the head the batches' counts, and returns the log of their sums.
func (m *Moments) split(head *Moments) (log arrayLog) {
	head.Size, log.generation = m.Size, m.Size
	for _, batch := range m.Batches {
		head.Batches = append(head.Batches, Batch{Count: batch.Count, Weight: batch.Weight})
		log.arrays = append(log.arrays, batch.Sum, batch.Squares)
		if batch.Count == m.Size {
			log.final = len(log.arrays)
		}
	}
	return log
}

func (m *Moments) join(arrays [][]float64) {
	for b := range m.Batches {
		m.Batches[b].Sum, m.Batches[b].Squares = arrays[2*b], arrays[2*b+1]
	}
}

func appendArrays(parts []any, arrays [][]float64) []any {
	for _, array := range arrays {
		parts = append(parts, array)
	}
	return parts
}

// save writes each array as a part of its own, so that it needs little memory.
func (c *Chain) save(to Checkpoints, index int) (err error) {
	if c.adapter != nil {
		if c.Adapter, err = c.adapter.MarshalBinary(); err != nil {
			return err
		}
	}
	head, logs := c.split()
	next, err := c.stored.extend(to, index, logs)
	if err != nil {
		return err
	}
	parts := []any{version{format}, &head, &next}
	for k, log := range logs {
		parts = appendArrays(parts, log.arrays[end(next.Segments[k]):])
	}
	if err := to.Save(checkpointName(index), parts...); err != nil {
		return err
	}
	c.stored = next
	store, ok := to.(remover)
	if !ok || len(next.Obsolete) == 0 {
		return nil
	}
	// A store may fall back on the head before the latest, so that one too must do without the obsolete segments.
	if err := to.Save(checkpointName(index), parts...); err != nil {
		return err
	}
	for _, name := range next.Obsolete {
		if err := store.Remove(name); err != nil {
			return err
		}
	}
	c.stored.Obsolete = nil
	return nil
}

// extend writes the segments that have become due, and returns the manifest that lists them.
func (m manifest) extend(to Checkpoints, index int, logs [logCount]arrayLog) (manifest, error) {
	store, canRemove := to.(remover)
	for k, log := range logs {
		if old := m.Segments[k]; len(old) > 0 && old[0].Generation != log.generation {
			for _, s := range old {
				m.Obsolete = append(m.Obsolete, s.name(index, k))
			}
			m.Segments[k] = nil
		}
		s := segment{log.generation, end(m.Segments[k]), log.final}
		fresh := log.arrays[s.From:s.To]
		if !canRemove || len(fresh) == 0 || len(fresh)*len(fresh[0]) < segmentFloats {
			continue
		}
		if err := store.Remove(s.name(index, k)); err != nil { // a crash may have left one that no head names
			return m, err
		}
		if err := to.Save(s.name(index, k), appendArrays([]any{s}, fresh)...); err != nil {
			return m, err
		}
		m.Segments[k] = append(m.Segments[k], s)
	}
	return m, nil
}

var errImpossible = errors.New("the chain's sizes are impossible")

// Load reads chain number index, counted from 0, from its checkpoint. It returns nil if there is none, or if some of
// its draws are lost: the chain is then run again, to the same draws.
func Load(from Checkpoints, index int) (*Chain, error) {
	var c *Chain
	var tails, logs [logCount][][]float64
	found, err := from.Load(checkpointName(index), func(next func(any) error) (err error) {
		if c, err = readHead(next); err != nil {
			return err
		}
		for k, length := range c.logLengths() {
			if tails[k], err = readArrays(next, end(c.stored.Segments[k]), length); err != nil {
				return err
			}
		}
		return nil
	})
	if !found || err != nil {
		return nil, err
	}
	for k, segments := range c.stored.Segments {
		for _, s := range segments {
			arrays, err := s.load(from, s.name(index, k))
			if arrays == nil || err != nil {
				return nil, err
			}
			logs[k] = append(logs[k], arrays...)
		}
		logs[k] = append(logs[k], tails[k]...)
	}
	if err := c.join(logs); err != nil {
		return nil, fmt.Errorf("the checkpoint of chain %d: %w", index+1, err)
	}
	return c, nil
}

func readHead(next func(any) error) (*Chain, error) {
	c := new(Chain)
	if err := next(c); err != nil { // a version, or in format 1 the chain itself
		return nil, err
	}
	switch c.Format {
	case 0:
		c.Format = 1
	case format:
		if err := next(c); err != nil {
			return nil, err
		}
		if err := next(&c.stored); err != nil {
			return nil, err
		}
	default:
		return nil, fmt.Errorf("the chain is stored in format %d; use a newer lisrun", c.Format)
	}
	if min(c.Draws, c.Rank) < 0 || c.Rank > math.MaxInt32 || c.Fields != nil && c.Fields.Stride < 1 {
		return nil, errImpossible
	}
	return c, nil
}

// logLengths counts the arrays that are stored apart from the head.
func (c *Chain) logLengths() (lengths [logCount]int) {
	lengths[pageLog] = ceilDiv(c.Draws, pageDraws)
	if c.Fields != nil {
		lengths[fieldLog] = ceilDiv(c.Draws, c.Fields.Stride)
		if c.Format > 1 {
			lengths[batchLog] = 2 * len(c.Fields.Moments.Batches)
		}
	}
	if c.Stein != nil {
		lengths[steinLog] = 2 * len(c.Stein.Batches)
	}
	return lengths
}

// load returns nil if the segment is gone, or a later attempt at the chain has written another in its place.
func (s segment) load(from Checkpoints, name string) (arrays [][]float64, err error) {
	var stored segment
	found, err := from.Load(name, func(next func(any) error) (err error) {
		stored = segment{}
		if err := next(&stored); err != nil {
			return err
		}
		arrays, err = readArrays(next, stored.From, stored.To)
		return err
	})
	if !found || stored != s {
		return nil, err
	}
	return arrays, err
}

func readArrays(next func(any) error, from, to int) (arrays [][]float64, err error) {
	for range to - from {
		var array []float64
		if err := next(&array); err != nil {
			return nil, err
		}
		arrays = append(arrays, array)
	}
	return arrays, nil
}

func allOfLength(arrays [][]float64, length int) bool {
	return !slices.ContainsFunc(arrays, func(array []float64) bool { return len(array) != length })
}

// join undoes split.
func (c *Chain) join(logs [logCount][][]float64) error {
	for k, length := range c.logLengths() {
		if len(logs[k]) != length {
			return errImpossible
		}
	}
	c.pages = logs[pageLog]
	if !allOfLength(c.pages, pageDraws*(c.Rank+statistics)) {
		return errImpossible
	}
	if c.Stein != nil {
		if c.Stein.join(logs[steinLog]); !allOfLength(logs[steinLog], len(c.Stein.Shift)) {
			return errImpossible
		}
	}
	if c.Draws == 0 {
		return nil
	}
	f := c.Fields
	if f == nil {
		c.Independent = c.Independent || c.Format == 1 && math.IsNaN(c.Misfit(0))
		return nil
	}
	f.kept = logs[fieldLog]
	if len(f.kept) == 0 || !allOfLength(slices.Concat(f.kept, logs[batchLog]), len(f.kept[0])) {
		return errImpossible
	}
	switch {
	case c.Format == 1:
	case f.Stride == 1:
		f.Moments = Moments{}
		for _, x := range f.kept {
			f.Moments.Add(x, nil, 1)
		}
	default:
		f.Moments.Shift = slices.Clone(f.kept[0])
		f.Moments.join(logs[batchLog])
	}
	return nil
}
