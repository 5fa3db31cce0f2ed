package runfolder

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"math"
	"os"

	"github.com/lisrun/lisrun/inversion"
)

// Key is a digest of all that decides a result. Stored stages are found by it, so how values enter it is part of the
// run folder's format.
type Key [sha256.Size]byte

// String is short enough for a folder name.
func (k Key) String() string { return hex.EncodeToString(k[:10]) }

// NewKey digests a sequence of keys, identities, vectors, blocks of vectors, and values that print as themselves.
// A struct must not be among them: one more field would change the digest.
func NewKey(values ...any) (key Key) {
	digest := sha256.New()
	for _, value := range values {
		switch v := value.(type) {
		case Key:
			writeField(digest, 'k', v[:])
		case inversion.Identity:
			inner := NewKey(v...)
			writeField(digest, 'k', inner[:])
		case []float64:
			writeVector(digest, v)
		case [][]float64:
			writeField(digest, 'b', fmt.Append(nil, len(v)))
			for _, row := range v {
				writeVector(digest, row)
			}
		case []string, map[string]string: // quoted, so that no text can pass for two
			writeField(digest, 'q', fmt.Appendf(nil, "%q", v))
		default:
			writeField(digest, 'v', fmt.Append(nil, v))
		}
	}
	digest.Sum(key[:0])
	return key
}

func writeField(digest hash.Hash, tag byte, content []byte) {
	digest.Write(binary.LittleEndian.AppendUint64([]byte{tag}, uint64(len(content))))
	digest.Write(content)
}

func writeVector(digest hash.Hash, v []float64) {
	content := make([]byte, 0, 8*len(v))
	for _, value := range v {
		if math.IsNaN(value) {
			value = math.NaN() // processors differ in the bits they give it
		}
		content = binary.LittleEndian.AppendUint64(content, math.Float64bits(value))
	}
	writeField(digest, 'f', content)
}

// HashFile is the SHA-256 of a file, as sha256sum prints it.
func HashFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	digest := sha256.New()
	_, err = io.Copy(digest, file)
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	return hex.EncodeToString(digest.Sum(nil)), err
}
