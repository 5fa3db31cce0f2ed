// Package umbridge uses models behind servers of the UM-Bridge standard, version 1.0.
package umbridge

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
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

// Options say which model to use, and where.
type Options struct {
	// URLs are servers of the same model. Each is given one call at a time, for each time that it is listed.
	URLs    []string
	Name    string
	Config  json.RawMessage
	Timeout time.Duration // of each evaluation or product; 0 for none
	// Notify is told of long waits, and Warn of servers that are lost or disagree. Any goroutine may call them. By
	// default they write to the standard logger.
	Notify, Warn func(message string)
}

// Open is [Connect] for a caller that will wait.
func Open(urls []string, name string, config json.RawMessage, timeout time.Duration) (framework.Provider, error) {
	return Connect(context.Background(), Options{URLs: urls, Name: name, Config: config, Timeout: timeout})
}

// Connect asks the servers about the model, and waits for their answers until the context ends. The model's input
// vectors, end to end, are the unknowns, and its output vectors are the forward map's value. Opened without
// observations, a model with a single output is taken to return a log-likelihood. It works while any server does.
//
// The provider also has the methods Workers() int, the number of servers, and Close() error, which ends calls in
// progress.
func Connect(ctx context.Context, options Options) (framework.Provider, error) {
	config, err := configObject(options.Config)
	if err != nil {
		return nil, err
	}
	for _, tell := range []*func(string){&options.Notify, &options.Warn} {
		if *tell == nil {
			*tell = func(message string) { log.Print(message) }
		}
	}
	pool, err := newPool(ctx, options, subject{options.Name, config})
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	return provider{pool}, nil
}

type provider struct{ *pool }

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

func (s shape) equal(other shape) bool { return reflect.DeepEqual(s, other) }

func (p provider) Describe() framework.Description {
	return framework.Description{Name: p.subject.Name, Dim: total(p.shape.InputSizes), Outputs: total(p.shape.OutputSizes)}
}

func (p provider) Open(obs *framework.Observations) (framework.Evaluator, error) {
	return posterior.Bind(model{p.pool, p.Describe()}, obs)
}

func (p provider) Workers() int { return len(p.URLs) }

func (p provider) Close() error {
	p.cancel(errClosed)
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

const infoLimit = 5 * time.Minute

// inspect waits as long as it takes, since a load balancer answers each question by a batch job.
func inspect(ctx context.Context, s *server, model subject) (found shape, err error) {
	var info struct {
		ProtocolVersion any // a string in the standard, a number in its servers
		Models          []string
	}
	// Even a load balancer knows this much at once.
	prompt, cancel := context.WithTimeoutCause(ctx, infoLimit, fmt.Errorf("%w: it gives no answer", errUnreachable))
	defer cancel()
	if err := s.ask(prompt, "Info", nil, &info, 0); err != nil {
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
			const text = "it declares inputs of sizes %v and outputs of sizes %v"
			return found, fmt.Errorf(text, found.InputSizes, found.OutputSizes)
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
