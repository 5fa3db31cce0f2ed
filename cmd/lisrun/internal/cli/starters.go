package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lisrun/lisrun/cmd/lisrun/internal/starter"
)

func starterCommands() []*cobra.Command { return []*cobra.Command{exampleCommand()} }

func exampleCommand() *cobra.Command {
	var out string
	command := &cobra.Command{
		Use:   "example [NAME]",
		Short: "List the examples, or write one with its data to a new folder",
		Example: `  lisrun example
  lisrun example elliptic && lisrun run elliptic/elliptic.lua`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listExamples(command.OutOrStdout())
			}
			example, err := starter.FindExample(strings.TrimSuffix(args[0], "/"))
			if err != nil {
				return usageError{err}
			}
			dir := cmp.Or(out, example.Name)
			next, err := example.Write(dir)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), "Wrote %s. Run it with:\n\n  %s\n", dir, next)
			return err
		},
	}
	for _, example := range starter.Examples() {
		command.ValidArgs = append(command.ValidArgs, cobra.CompletionWithDesc(example.Name, example.Description))
	}
	command.Flags().StringVar(&out, "out", "", "the new folder `DIR` (default NAME)")
	return command
}

func listExamples(w io.Writer) error {
	examples, width := starter.Examples(), 0
	for _, example := range examples {
		width = max(width, len(example.Name))
	}
	var text strings.Builder
	for _, example := range examples {
		fmt.Fprintf(&text, "%-*s  %s\n", width, example.Name, example.Description)
	}
	_, err := fmt.Fprintf(w, "%s\n`lisrun example NAME` writes one to the folder NAME.\n", &text)
	return err
}
