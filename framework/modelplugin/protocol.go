// Package modelplugin runs a model in a process of its own. A plugin's main calls [Serve]; a host calls [Find] and
// [Open]. docs/protocol.md describes what passes between them.
package modelplugin

import (
	"context"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/pb"
)

const (
	protocolVersion = 1
	serviceName     = "model"

	// directVariable is "1" in the environment of a plugin that has inherited the direct channel.
	directVariable = "LISRUN_PLUGIN_DIRECT"

	// windowBytes fixes gRPC's flow control, which otherwise sends a ping with most messages to size its window.
	windowBytes = 4 << 20
)

var handshake = plugin.HandshakeConfig{
	ProtocolVersion:  protocolVersion,
	MagicCookieKey:   "LISRUN_PLUGIN",
	MagicCookieValue: "model",
}

// greeting is the reply to Configure.
type greeting struct {
	Description framework.Description `json:"description"`
	Direct      bool                  `json:"direct"` // all later frames use the direct channel
}

// service ties the Model service to go-plugin.
type service struct {
	plugin.NetRPCUnsupportedPlugin
	server pb.ModelServer
}

func (s *service) GRPCServer(_ *plugin.GRPCBroker, server *grpc.Server) error {
	pb.RegisterModelServer(server, s.server)
	return nil
}

func (*service) GRPCClient(exited context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return pb.NewModelClient(conn).Exchange(exited)
}
