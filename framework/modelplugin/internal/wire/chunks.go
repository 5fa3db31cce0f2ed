package wire

import (
	"bytes"
	"io"

	"github.com/lisrun/lisrun/framework/modelplugin/internal/pb"
)

const chunkBytes = 1 << 20

// ChunkStream is either end of the Exchange call.
type ChunkStream interface {
	Send(*pb.Chunk) error
	Recv() (*pb.Chunk, error)
}

// Chunks turns a gRPC stream into a stream of bytes.
func Chunks(stream ChunkStream) io.ReadWriter { return &chunks{stream: stream} }

type chunks struct {
	stream ChunkStream
	unread []byte
}

func (c *chunks) Read(p []byte) (int, error) {
	for len(c.unread) == 0 {
		chunk, err := c.stream.Recv()
		if err != nil {
			return 0, err
		}
		c.unread = chunk.GetData()
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *chunks) Write(p []byte) (int, error) {
	for sent := 0; sent < len(p); sent += chunkBytes {
		// gRPC may keep a message after Send returns.
		if err := c.stream.Send(&pb.Chunk{Data: bytes.Clone(p[sent:min(sent+chunkBytes, len(p))])}); err != nil {
			return sent, err
		}
	}
	return len(p), nil
}
