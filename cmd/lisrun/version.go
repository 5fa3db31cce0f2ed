package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/internal/version"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "version",
		Short:             "Say which lisrun this is, and which vector instructions it uses here",
		Example:           "  lisrun version",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := fmt.Fprintf(command.OutOrStdout(), "lisrun %s (%s/%s, %s, %s)\n",
				version.String(), runtime.GOOS, runtime.GOARCH, linalg.Instructions(), runtime.Version())
			return err
		},
	}
}
