// Command lisrun solves Bayesian inverse problems in the likelihood-informed subspace.
package main

import (
	"os"
)

func main() {
	paceCollector()
	os.Exit(runCommandLine(os.Args[1:], os.Stdout, os.Stderr))
}
