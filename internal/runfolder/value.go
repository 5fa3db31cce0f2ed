package runfolder

import (
	"encoding/json"
	"strings"
)

// EncodeValue writes plain data as a parameter that keeps its type: as JSON, except that text which could not be
// taken for JSON stands bare.
func EncodeValue(value any) (string, error) {
	if text, ok := value.(string); ok && !json.Valid([]byte(text)) {
		return text, nil
	}
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return strings.TrimSuffix(encoded.String(), "\n"), err
}

// DecodeValue undoes [EncodeValue].
func DecodeValue(encoded string) (value any) {
	if json.Unmarshal([]byte(encoded), &value) != nil {
		return encoded
	}
	return value
}
