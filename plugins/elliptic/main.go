// Elliptic is the lisrun plugin for steady groundwater flow. Package darcy describes the model and its options.
package main

import (
	"github.com/lisrun/lisrun/framework/modelplugin"
	"github.com/lisrun/lisrun/plugins/elliptic/darcy"
)

func main() { modelplugin.Serve(darcy.New) }
