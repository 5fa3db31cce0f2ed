// Package umbridge uses models behind servers of the UM-Bridge standard, version 1.0.
package umbridge

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/spelling"
)

// Open connects to the named model on one or more servers, each of which is given one call at a time. The model's
// input vectors, end to end, are the unknowns, and its output vectors are the forward map's value. Opened without
// observations, a model with a single output is taken to return a log-likelihood.
//
// The timeout, if not 0, limits each call. The provider also has the methods Workers() int, the number of servers,
// and Close() error, which ends calls in progress.
func Open(urls []string, name string, config json.RawMessage, timeout time.Duration) (framework.Provider, error) {
	config, err := configObject(config)
	if err != nil {
		return nil, err
	}
	pool, err := newPool(urls, timeout)
	if err != nil {
		return nil, err
	}
	p := &provider{pool: pool, subject: subject{name, config}}
	for i, server := range pool.servers {
		found, err := inspect(pool.ctx, server, p.subject)
		if err == nil && i > 0 && !reflect.DeepEqual(found, p.shape) {
			err = fmt.Errorf("its model is %+v, but that of %s is %+v", found, pool.servers[0], p.shape)
		}
		if err != nil {
			pool.close()
			// Not wrapped: whatever goes wrong here is no failure of a point.
			return nil, fmt.Errorf("UM-Bridge server %s: %s", server, err.Error())
		}
		p.shape = found
	}
	return p, nil
}

type provider struct {
	pool    *pool
	subject subject
	shape   shape
}

// subject is part of every request. The config can change a model's sizes, and some servers insist on it.
type subject struct {
	Name   string          `json:"name"`
	Config json.RawMessage `json:"config"`
}

// shape is what a server declares about a model.
type shape struct {
	InputSizes, OutputSizes []int
	Support                 struct{ Evaluate, Gradient, ApplyJacobian bool }
}

func (p *provider) Describe() framework.Description {
	return framework.Description{Name: p.subject.Name, Dim: total(p.shape.InputSizes), Outputs: total(p.shape.OutputSizes)}
}

func (p *provider) Open(obs *framework.Observations) (framework.Evaluator, error) {
	return posterior.Bind(model{p.pool, p.subject, p.shape, p.Describe()}, obs)
}

func (p *provider) Workers() int { return len(p.pool.servers) }

func (p *provider) Close() error {
	p.pool.close()
	return nil
}

// configObject allows for Lua, where an empty table is also an empty list.
func configObject(config json.RawMessage) (json.RawMessage, error) {
	text := strings.Join(strings.Fields(string(config)), "")
	switch {
	case text == "" || text == "null" || text == "[]":
		return json.RawMessage("{}"), nil
	case text[0] != '{' || !json.Valid(config):
		return nil, errors.New("the config of a UM-Bridge model must be a table of named values")
	}
	return bytes.Clone(config), nil
}

func inspect(ctx context.Context, s *server, model subject) (found shape, err error) {
	// These questions run no solve, so a server that ignores them is not merely slow.
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	var info struct {
		ProtocolVersion any // a string in the standard, a number in its servers
		Models          []string
	}
	if err := s.ask(ctx, "Info", nil, &info, 0); err != nil {
		return found, err
	}
	if version, err := strconv.ParseFloat(fmt.Sprint(info.ProtocolVersion), 64); err != nil || math.Floor(version) != 1 {
		return found, fmt.Errorf("it speaks version %v of the protocol, but lisrun speaks 1.0", info.ProtocolVersion)
	}
	if !slices.Contains(info.Models, model.Name) {
		return found, spelling.Unknown("model", model.Name, info.Models)
	}
	for _, endpoint := range []string{"ModelInfo", "InputSizes", "OutputSizes"} {
		if err := s.ask(ctx, endpoint, model, &found, 0); err != nil {
			return found, err
		}
	}
	for _, sizes := range [][]int{found.InputSizes, found.OutputSizes} {
		if total(sizes) < 1 || slices.Min(sizes) < 0 || slices.Max(sizes) > math.MaxInt32 {
			return found, fmt.Errorf("it declares inputs of sizes %v and outputs of sizes %v", found.InputSizes, found.OutputSizes)
		}
	}
	if !found.Support.Evaluate {
		return found, fmt.Errorf("its model %q does not support Evaluate", model.Name)
	}
	return found, nil
}

func total(sizes []int) (sum int) {
	for _, size := range sizes {
		sum += size
	}
	return sum
}
