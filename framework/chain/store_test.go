package chain_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/am"
	"github.com/lisrun/lisrun/samplers/mala"
)

// appendable is a store that can remove, and counts the bytes written to it.
type appendable struct {
	inMemory
	written int
}

func (a *appendable) Save(name string, parts ...any) error {
	err := a.inMemory.Save(name, parts...)
	saved, _ := a.Map.Load(name)
	a.written += len(saved.([]byte))
	return err
}

func (a *appendable) Remove(name string) error {
	a.Delete(name)
	return nil
}

func (a *appendable) held() (names []string, size int) {
	for name, saved := range a.Range {
		names, size = append(names, name.(string)), size+len(saved.([]byte))
	}
	return names, size
}

const (
	unknowns   = 8192
	fieldBytes = 9 * unknowns // as gob writes them
)

// largeChain returns the function that brings one exact chain to a number of draws.
func largeChain(t *testing.T, keep int, stein bool) func(store chain.Checkpoints, draws int) chain.Chains {
	model := toy.Map{A: linalg.NewBlock(2, unknowns)}
	model.A[0][0], model.A[1][1] = 3, 2
	p := toy.Must(prior.Diagonal(make([]float64, unknowns), slices.Repeat([]float64{1}, unknowns)))
	post := toy.Posterior(t, model, p, &framework.Observations{Data: []float64{1, 2}, SD: []float64{1, 1}}, 1)
	space := lis.Local(toy.Laplace(t, post, 0.1)).Full(p)
	return func(store chain.Checkpoints, draws int) chain.Chains {
		settings := chain.Settings{Chains: 1, Warmup: 10, Draws: draws, KeepFields: keep, Checkpoints: store}
		settings.Stein = stein
		return toy.Must(chain.Run(t.Context(), post, space, mala.New(), settings))
	}
}

func TestCheckpointsAppendDrawsAndStoreThemOnce(t *testing.T) {
	const saves, between, state = 10, 20, 3 // a state takes under three fields
	run, store := largeChain(t, saves*between, false), new(appendable)
	for save := range saves {
		run(store, (save+1)*between)
	}
	if most := saves * (between + state) * fieldBytes; store.written > most {
		t.Errorf("%d bytes were written, where appending takes %d", store.written, most)
	}
	if !reflect.DeepEqual(contents(run(store, 1)), contents(run(nil, saves*between))) {
		t.Error("the stored chain differs from an unbroken one")
	}
}

func TestThinnedCheckpointsDropWhatIsObsoleteAndSurviveALoss(t *testing.T) {
	run, store := largeChain(t, 40, true), new(appendable)
	for draws := 35; draws < 150; draws += 19 {
		run(store, draws)
	}
	unbroken := run(nil, 149)
	if !reflect.DeepEqual(contents(run(store, 149)), contents(unbroken)) {
		t.Error("the stored chain differs from an unbroken one")
	}
	names, size := store.held()
	fields := unbroken[0].Fields
	if needed := len(fields.Kept()) + 4*len(fields.Moments.Batches) + 4; len(names) < 3 || size > needed*fieldBytes {
		t.Errorf("%q hold %d fields, where %d are needed", names, size/fieldBytes, needed)
	}
	store.Delete(slices.Max(names))
	if c := toy.Must(chain.Load(store, 0)); c != nil {
		t.Error("a chain was loaded without some of its draws")
	}
	run(store, 149)
	if !reflect.DeepEqual(contents(chain.Chains{toy.Must(chain.Load(store, 0))}), contents(unbroken)) {
		t.Error("the chain was not mended")
	}
}

func TestTheBatchesOfALargeFieldAreShortAndStillPrecise(t *testing.T) {
	const n, draws, unit = 1 << 16, 40, 1e-60
	var large, small chain.Moments
	x := make([]float64, n)
	for draw := range draws {
		linalg.FillNormal(x, chain.NewSeed(1).Stream(draw))
		floats.AddConst(1e6, x)
		floats.Scale(unit, x)
		large.Add(x, nil, 1)
		small.Add(x[:1], nil, 1)
	}
	store := new(appendable)
	if toy.Must(0, store.Save("batch", large.Batches[3].Sum)); store.written > 4*n+100 {
		t.Errorf("a sum takes %d bytes", store.written)
	}
	large.Shift = large.Shift[:1]
	got, want := chain.Pool([]*chain.Moments{&large}), chain.Pool([]*chain.Moments{&small})
	toy.Near(t, "the mean", got.Mean[0], want.Mean[0], 2e-4*unit)
	toy.Near(t, "the sd", got.SD[0], want.SD[0], 2e-4*unit)
}

func TestACheckpointOfAnotherRunIsRefused(t *testing.T) {
	post, sub := problem(t, 1, func() {})
	moved := *sub
	moved.Mode = []float64{1, 1, 1}
	store, newer := new(inMemory), new(inMemory)
	toy.Must(0, newer.Save("chain-1", struct{ Format int }{3}))
	run := func(store *inMemory, sub *lis.Subspace, sampler framework.Sampler, warmup, marginal int) error {
		settings := chain.Settings{Chains: 1, Warmup: warmup, Draws: 9, Marginal: marginal, Checkpoints: store}
		_, err := chain.Run(t.Context(), post, sub.Reduced(post.Prior()), sampler, settings)
		return err
	}
	toy.Must(0, run(store, sub, am.New(), 60, 0))
	for want, err := range map[string]error{
		"another subspace":   run(store, &moved, am.New(), 60, 0),
		"another sampler":    run(store, sub, mala.New(), 60, 0),
		"another warm-up":    run(store, sub, am.New(), 61, 0),
		"or correction":      run(store, sub, am.New(), 40, 2), // which also discards 60 steps
		"use a newer lisrun": run(newer, sub, am.New(), 60, 0),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheErrorOfALargeFieldsSDCoversItsRounding(t *testing.T) {
	const n, sd = 1 << 16, 0.7
	var m chain.Moments
	for range 8 {
		m.Add(make([]float64, n), slices.Repeat([]float64{sd * sd}, n), 1)
	}
	field := chain.Pool([]*chain.Moments{&m})
	toy.Near(t, "the sd", field.SD[0], sd, field.SDMCSE[0])
}
