// Package pb is the code generated from model.proto.
package pb

//go:generate protoc --go_out=paths=source_relative:. --go-grpc_out=paths=source_relative:. model.proto
