// Command lisrun solves Bayesian inverse problems in the likelihood-informed subspace.
package main

import (
	"os"

	"github.com/lisrun/lisrun/cmd/lisrun/internal/cli"
)

func main() {
	cli.PaceCollector()
	os.Exit(cli.Main(os.Args[1:], os.Stdout, os.Stderr))
}
