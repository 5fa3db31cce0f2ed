package modelplugin_test

import (
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"testing"

	"google.golang.org/grpc"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/pb"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/wire"
)

// foreign is a careless plugin written from docs/protocol.md, with gRPC's defaults and without go-plugin.
type foreign struct{ pb.UnimplementedModelServer }

func beForeign() {
	path := filepath.Join(os.Getenv("PLUGIN_UNIX_SOCKET_DIR"), "socket")
	listener := must(net.Listen("unix", path))
	server := grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		if method, _ := grpc.MethodFromServerStream(stream); method == "/plugin.GRPCController/Shutdown" {
			os.Exit(0)
		}
		return nil
	}))
	pb.RegisterModelServer(server, foreign{})
	fmt.Printf("1|1|unix|%s|grpc\n", path)
	must(0, server.Serve(listener))
}

// Exchange answers a forward call with the status, length and value that the point's three entries ask for.
func (foreign) Exchange(stream pb.Model_ExchangeServer) error {
	conn := wire.NewConn(wire.Chunks(stream))
	for {
		header, err := conn.Next()
		if err != nil {
			return err
		}
		x := make([]float64, header.Floats)
		must(0, conn.Floats(x))
		must(conn.Text(header))
		switch header.Code {
		case 1:
			err = conn.Send(0, 0, nil, `{"description": {"dim": 3, "outputs": 2}}`)
		case 2:
			err = conn.Send(0, 0, nil, `{"forward": true}`)
		default:
			reply := make([]float64, int(x[1]))
			for i := range reply {
				reply[i] = math.Sqrt(x[2])
			}
			err = conn.Send(wire.Code(x[0]), 0, [][]float64{reply}, "as asked")
		}
		if err != nil {
			return err
		}
	}
}

func TestAForeignPluginsRepliesAreChecked(t *testing.T) {
	t.Setenv("TEST_FOREIGN", "1")
	e, output := must(open(t, settings{}, modelplugin.Options{}).Open(nil)), make([]float64, 2)
	wantFatal(t, e.Forward(output, []float64{0, 1, 9}), "its output has the wrong length: 1 values instead of 2")
	wantFatal(t, e.Forward(output, []float64{0, 3, 9}), "3 values instead of 2")
	wantFatal(t, e.Forward(output, []float64{7, 0, 9}), "unknown status 7")
	wantFatal(t, e.Forward(output, []float64{1 << 50, 0, 9}), "malformed")
	wantFatal(t, e.Forward(output, []float64{3, 0, 9}), "as asked")
	wantFailure(t, e.Forward(output, []float64{2, 0, 9}), framework.Raised, "as asked")
	wantFailure(t, e.Forward(output, []float64{1, 0, 9}), framework.Rejected, "as asked")
	wantFailure(t, e.Forward(output, []float64{0, 2, -1}), framework.Rejected, "NaN")
	if err := e.Forward(output, []float64{0, 2, 9}); err != nil || output[0] != 3 || output[1] != 3 {
		t.Errorf("got %v, %v", output, err)
	}
}
