package script

import _ "embed"

//go:embed lis.lua
var annotations string

// Annotations describes the module to the Lua language server, which gives editors completion and checks.
func Annotations() string { return annotations }
