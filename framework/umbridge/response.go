package umbridge

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/lisrun/lisrun/framework"
)

type response struct {
	status     int
	body       []byte
	lost       error         // no answer came from the server itself
	retryAfter time.Duration // positive if the server is too busy to take the call
}

// dropped reports whether the server was reached and then went silent, as it does when a point kills it.
func (r response) dropped() bool {
	if failed, ok := errors.AsType[*net.OpError](r.lost); ok && failed.Op != "read" && failed.Op != "write" {
		return false
	}
	return r.status != http.StatusServiceUnavailable && r.status != http.StatusGatewayTimeout
}

// decode ignores the content type, which the Python server gives as text/plain.
func (r response) decode(endpoint string, reply any) error {
	body := r.body
	if !json.Valid(body) {
		body = nonFinite.ReplaceAllFunc(body, func(token []byte) []byte {
			if token[0] == '"' {
				return token
			}
			return []byte("null")
		})
	}
	var fault struct {
		Error *struct{ Type, Message string }
	}
	if bytes.Contains(body, []byte(`"error"`)) && json.Unmarshal(body, &fault) == nil && fault.Error != nil {
		message := fmt.Sprintf("/%s gave %s: %s", endpoint, fault.Error.Type, fault.Error.Message)
		switch fault.Error.Type {
		case "InvalidInput", "InvalidOutput", "ModelNotFound", "UnsupportedFeature":
			return errors.New(message)
		}
		return &framework.Failure{Kind: framework.Raised, Message: message}
	}
	switch r.status {
	case http.StatusOK:
		if err := json.Unmarshal(body, reply); err != nil {
			return fmt.Errorf("the reply to /%s is not UM-Bridge's (%w): %.200q", endpoint, err, r.body)
		}
		return nil
	case http.StatusInternalServerError:
		message := fmt.Sprintf("the model failed in /%s, and the server's log may say why: %.200q", endpoint, r.body)
		return &framework.Failure{Kind: framework.Raised, Message: message}
	}
	return fmt.Errorf("/%s gave HTTP status %d: %.200q", endpoint, r.status, r.body)
}

// nonFinite matches the bare words that servers write, though JSON has none, and strings, to pass over them.
var nonFinite = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|(?i)[-+]?\b(?:nan|inf|infinity)\b`)

// number reads null, which the C++ server writes for what is not finite, as NaN and never as 0.
type number float64

func (n *number) UnmarshalJSON(text []byte) error {
	value, err := strconv.ParseFloat(string(text), 64)
	if string(text) == "null" || errors.Is(err, strconv.ErrRange) {
		value, err = math.NaN(), nil
	}
	*n = number(value)
	return err
}
