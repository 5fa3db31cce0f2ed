package modelplugin

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/config"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/pb"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/wire"
)

// Serve is the whole main of a plugin. It decodes the script's options into a C, as encoding/json would but with
// unknown keys refused, builds the model once, and answers the host until it is told to stop. A model that is an
// [io.Closer] is then closed.
func Serve[C any](build func(C) (framework.Model, error)) {
	if os.Getenv(handshake.MagicCookieKey) != handshake.MagicCookieValue {
		name := filepath.Base(os.Args[0])
		fmt.Fprintf(os.Stderr, "This is a model for lisrun. Use it from a script: lis.model(%q, { ... })\n", name)
		os.Exit(1)
	}
	// A batch system signals every process of a job, but the host needs its plugins until it has saved its work.
	// The signals are caught and not ignored, since a program inherits what its parent ignores.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT)
	s := &server{stdout: os.Stdout, stderr: os.Stderr, signals: signals}
	s.build = func(text string) (framework.Model, error) {
		var options C
		if err := config.Decode(&options, []byte(text)); err != nil {
			return nil, err
		}
		return build(options)
	}
	if os.Getenv(directVariable) == "1" {
		s.direct = wire.InheritDirect()
	}
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: handshake,
		Plugins:         plugin.PluginSet{serviceName: &service{server: s}},
		Logger:          hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: os.Stderr}),
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			options = append(options, grpc.StaticStreamWindowSize(windowBytes), grpc.StaticConnWindowSize(windowBytes))
			return grpc.NewServer(options...)
		},
	})
	s.running.Lock() // waits for the model to be closed
	defer s.running.Unlock()
}

type server struct {
	pb.UnimplementedModelServer
	build          func(config string) (framework.Model, error)
	direct         *wire.Direct
	stdout, stderr *os.File
	signals        <-chan os.Signal
	running        sync.Mutex
}

func (s *server) Exchange(stream pb.Model_ExchangeServer) error {
	s.running.Lock()
	defer s.running.Unlock()
	// go-plugin sends output through gRPC, which loses the last words of a model that crashes.
	os.Stdout, os.Stderr = s.stdout, s.stderr

	session := &session{conn: wire.NewConn(wire.Chunks(stream)), build: s.build, direct: s.direct, signals: s.signals}
	err := session.run()
	if closer, ok := session.model.(io.Closer); ok {
		if err := closer.Close(); err != nil {
			fmt.Fprintln(os.Stderr, "closing the model:", err)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
