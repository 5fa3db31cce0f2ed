package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/starter"
)

func exampleCommand() *cobra.Command {
	var out string
	command := &cobra.Command{
		Use:   "example [NAME]",
		Short: "List the examples, or write one with its data to a new folder",
		Example: `  lisrun example
  lisrun example elliptic && lisrun run elliptic/solve.lua`,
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
			next, err := example.Write(dir, script.Annotations())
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

func newModelCommand() *cobra.Command {
	var language, out string
	command := &cobra.Command{
		Use:   "new-model NAME",
		Short: "Write a small working model, with its script, data and test, to put your own simulator in",
		Example: `  lisrun new-model aquifer
  lisrun new-model aquifer --lang python`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, args []string) error {
			model, err := starter.NewModel(args[0], strings.ToLower(language))
			if err != nil {
				return usageError{err}
			}
			dir := cmp.Or(out, args[0])
			next, err := model.Write(dir, script.Annotations())
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), "Wrote %s. Try it as it is, and then put your simulator in:\n\n  %s\n",
				dir, strings.Join(next, "\n  "))
			return err
		},
	}
	command.Flags().StringVar(&language, "lang", "go", "the `LANGUAGE`: "+strings.Join(starter.Languages(), " or "))
	command.Flags().StringVar(&out, "out", "", "the new folder `DIR` (default NAME)")
	languages := cobra.FixedCompletions(starter.Languages(), cobra.ShellCompDirectiveNoFileComp)
	_ = command.RegisterFlagCompletionFunc("lang", languages) // it fails only for a flag that does not exist
	return command
}
