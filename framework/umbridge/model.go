package umbridge

import (
	"bytes"
	"fmt"
	"math"
	"strconv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

// model composes the server's calls. ApplyHessian is never used: it is not the Gauss-Newton product.
type model struct {
	*pool
	description framework.Description
}

type evaluation struct {
	subject
	Input []floats `json:"input"`
}

type outputs struct{ Output [][]number }

// floats are written with a point or an exponent. A server would take 0 for an integer, and NumPy would then compute
// in integers.
type floats []float64

func (f floats) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, value := range f {
		if i > 0 {
			text = append(text, ',')
		}
		start := len(text)
		if text = strconv.AppendFloat(text, value, 'g', -1, 64); !bytes.ContainsAny(text[start:], ".e") {
			text = append(text, ".0"...)
		}
	}
	return append(text, ']'), nil // the caller refuses NaN and Inf, which are not JSON
}

// derivative asks for a product with one block of the Jacobian, that of one output vector by one input vector.
type derivative struct {
	evaluation
	OutWrt int    `json:"outWrt"`
	InWrt  int    `json:"inWrt"`
	Vec    floats `json:"vec,omitempty"`
	Sens   floats `json:"sens,omitempty"`
}

func (m model) Describe() framework.Description { return m.description }

func (m model) Capabilities() framework.Capabilities {
	support, logDensity := m.shape.Support, m.description.Outputs == 1
	return framework.Capabilities{
		Forward: true, Tangent: support.ApplyJacobian, Adjoint: support.Gradient,
		Misfit: logDensity, Gradient: logDensity && support.Gradient,
	}
}

func (m model) at(x []float64) evaluation {
	request := evaluation{subject: m.subject}
	for _, part := range split(x, m.shape.InputSizes) {
		request.Input = append(request.Input, part)
	}
	return request
}

func (m model) Forward(dst, x []float64) error {
	var reply outputs
	if err := m.call("Evaluate", m.at(x), &reply); err != nil {
		return err
	}
	if len(reply.Output) != len(m.shape.OutputSizes) {
		return m.wrongLength("Evaluate", len(reply.Output), len(m.shape.OutputSizes), "vectors")
	}
	clear(dst)
	for i, part := range split(dst, m.shape.OutputSizes) {
		if err := m.add(part, reply.Output[i], "Evaluate"); err != nil {
			return err
		}
	}
	return nil
}

func (m model) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	for k := range v {
		sums, parts := split(dst[k], m.shape.OutputSizes), split(v[k], m.shape.InputSizes)
		err := m.product("ApplyJacobian", sums, parts, func(out, in int) derivative {
			return derivative{evaluation: m.at(x), OutWrt: out, InWrt: in, Vec: parts[in]}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (m model) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	for k := range w {
		sums, parts := split(dst[k], m.shape.InputSizes), split(w[k], m.shape.OutputSizes)
		err := m.product("Gradient", sums, parts, func(in, out int) derivative {
			return derivative{evaluation: m.at(x), OutWrt: out, InWrt: in, Sens: parts[out]}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// product sets each of the sums to the total of the replies for each of the parts.
func (m model) product(endpoint string, sums, parts [][]float64, request func(sum, part int) derivative) error {
	for i, sum := range sums {
		clear(sum)
		for j, part := range parts {
			if len(sum) == 0 || len(part) == 0 {
				continue
			}
			var reply struct{ Output []number }
			if err := m.call(endpoint, request(i, j), &reply); err != nil {
				return err
			}
			if err := m.add(sum, reply.Output, endpoint); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m model) Misfit(x []float64) (float64, error) {
	var logDensity [1]float64
	err := m.Forward(logDensity[:], x)
	return -logDensity[0], err
}

func (m model) Gradient(dst, x []float64) (float64, error) {
	misfit, err := m.Misfit(x)
	if err != nil {
		return 0, err
	}
	if math.IsNaN(misfit) {
		return 0, framework.Reject("the model's log-density is NaN or infinite")
	}
	return misfit, m.Adjoint([][]float64{dst}, x, [][]float64{{-1}})
}

func (m model) add(dst []float64, values []number, endpoint string) error {
	if len(values) != len(dst) {
		return m.wrongLength(endpoint, len(values), len(dst), "values")
	}
	for i, value := range values {
		dst[i] += float64(value)
	}
	return nil
}

func (m model) wrongLength(endpoint string, got, want int, unit string) error {
	return posterior.Fatal(fmt.Errorf("UM-Bridge model %s: the reply to /%s has the wrong length: %d %s instead of %d",
		m.subject.Name, endpoint, got, unit, want))
}

func split(vector []float64, sizes []int) [][]float64 {
	parts := make([][]float64, len(sizes))
	for i, size := range sizes {
		parts[i], vector = vector[:size], vector[size:]
	}
	return parts
}
