// Gomos is the lisrun plugin for stellar occultation, the problem of Section 5 of the paper.
package main

import (
	"github.com/lisrun/lisrun/framework/modelplugin"
	"github.com/lisrun/lisrun/plugins/gomos/occultation"
)

func main() { modelplugin.Serve(occultation.New) }
