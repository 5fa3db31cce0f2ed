package umbridge

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// Values of the first unknown at which the stand-in misbehaves.
const (
	raises = 100 + iota
	writesNaN
	writesInf
	writesNull
	typedError
	invalidOutput
	tooShort
	drops
	dropsOnce
	dawdles
	hangs
	killsTheServer
	isTurnedAwayOnce
)

// standIn has the habits of UM-Bridge's own servers. Its model "pair" maps (a₁, a₂), (b) to (k·a₁·b), (a₂², a₁+b),
// where k is from the config; "density" is −½‖x − 1‖², of as many unknowns as the config says.
type standIn struct {
	*httptest.Server
	version             string
	derivatives         bool
	offset              float         // added to k
	queue               chan struct{} // if not nil, holds /ModelInfo until it is closed
	busy, dropped, dead atomic.Bool
	connections         atomic.Int64
	overlaps, calls     atomic.Int64
}

func newStandIn(t *testing.T, change ...func(*standIn)) *standIn {
	s := &standIn{version: "1.0", derivatives: true}
	for _, apply := range change {
		apply(s)
	}
	s.Server = httptest.NewUnstartedServer(s)
	s.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.connections.Add(1)
		}
	}
	s.Start()
	t.Cleanup(s.Close)
	return s
}

type query struct {
	Name   string
	Config *struct {
		K float
		N int
	}
	Input         [][]float
	OutWrt, InWrt *int
	Vec, Sens     []float
}

// float refuses what Python would read as an integer.
type float float64

func (f *float) UnmarshalJSON(text []byte) error {
	if !strings.ContainsAny(string(text), ".eE") {
		return fmt.Errorf("%s is an integer", text)
	}
	return json.Unmarshal(text, (*float64)(f))
}

func (s *standIn) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.dead.Load() {
		panic(http.ErrAbortHandler)
	}
	w.Header().Set("Content-Type", "text/plain")
	say := func(status int, format string, args ...any) {
		w.WriteHeader(status)
		_, _ = fmt.Fprintf(w, format, args...)
	}
	if r.URL.Path == "/Info" && r.Method == http.MethodGet {
		say(200, `{"protocolVersion": %s, "models": ["pair", "density"]}`, s.version)
		return
	}
	var q query
	if body, _ := io.ReadAll(r.Body); json.Unmarshal(body, &q) != nil || q.Config == nil {
		say(400, `{"error": {"type": "InvalidInput", "message": "no config"}}`)
		return
	}
	inputs, outputs := "[2, 1]", "[1, 2]"
	if q.Name == "density" {
		inputs, outputs = fmt.Sprintf("[%d]", q.Config.N), "[1]"
	}
	switch r.URL.Path {
	case "/ModelInfo":
		if s.queue != nil {
			<-s.queue
		}
		const support = `{"Evaluate": true, "Gradient": %[1]v, "ApplyJacobian": %[1]v, "ApplyHessian": true}`
		say(200, `{"support": `+support+`}`, s.derivatives)
	case "/InputSizes":
		say(200, `{"inputSizes": %s }`, inputs)
	case "/OutputSizes":
		say(200, `{"outputSizes": %s }`, outputs)
	case "/Evaluate":
		s.calls.Add(1)
		if s.busy.Swap(true) {
			s.overlaps.Add(1)
		}
		defer s.busy.Store(false)
		status, text := s.evaluate(q, r)
		say(status, "%s", text)
	case "/Gradient", "/ApplyJacobian":
		say(200, `{"output": %s }`, list(product(q)))
	default:
		say(404, "404: Not Found")
	}
}

func (s *standIn) evaluate(q query, r *http.Request) (int, string) {
	a := q.Input[0]
	switch a[0] {
	case raises:
		return 500, "500 Internal Server Error\n\nServer got itself in trouble"
	case writesNaN:
		return 200, `{"output": [[nan], [1, 2]] }`
	case writesInf:
		return 200, `{"output": [[-inf]] }`
	case writesNull:
		return 200, `{"output": [[1], [null, 2]] }`
	case typedError:
		return 500, `{"error": {"type": "SolverError", "message": "nan in the mesh"}}`
	case invalidOutput:
		return 500, `{"error": {"type": "InvalidOutput", "message": "not a list of lists"}}`
	case tooShort:
		return 200, `{"output": [[1], [2]] }`
	case drops, dropsOnce:
		if a[0] == drops || !s.dropped.Swap(true) {
			panic(http.ErrAbortHandler)
		}
	case killsTheServer:
		s.dead.Store(true)
		panic(http.ErrAbortHandler)
	case isTurnedAwayOnce:
		if !s.dropped.Swap(true) {
			return http.StatusTooManyRequests, "the queue is full"
		}
	case dawdles:
		time.Sleep(500 * time.Millisecond)
	case hangs:
		<-r.Context().Done()
	}
	if q.Name == "density" {
		sum := float(0)
		for _, x := range a {
			sum -= (x - 1) * (x - 1) / 2
		}
		return 200, fmt.Sprintf(`{"output": [[%v]] }`, sum)
	}
	b := q.Input[1][0]
	return 200, fmt.Sprintf(`{"output": [[%v], %s] }`, (q.Config.K+s.offset)*a[0]*b, list([]float{a[1] * a[1], a[0] + b}))
}

func product(q query) []float {
	a := q.Input[0]
	block := [][]float{nil}
	if q.Name == "density" {
		for _, x := range a {
			block[0] = append(block[0], 1-x)
		}
	} else {
		k, b := q.Config.K, q.Input[1][0]
		block = [2][2][][]float{{{{k * b, 0}}, {{k * a[0]}}}, {{{0, 2 * a[1]}, {1, 0}}, {{0}, {1}}}}[*q.OutWrt][*q.InWrt]
	}
	image, preimage := make([]float, len(block)), make([]float, len(block[0]))
	for i, row := range block {
		for j, entry := range row {
			if q.Vec != nil {
				image[i] += entry * q.Vec[j]
			} else {
				preimage[j] += entry * q.Sens[i]
			}
		}
	}
	if q.Vec != nil {
		return image
	}
	return preimage
}

func list(values []float) string { return strings.ReplaceAll(fmt.Sprint(values), " ", ", ") }
