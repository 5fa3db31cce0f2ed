package cli

import "github.com/spf13/cobra"

func starterCommands() []*cobra.Command { return nil }
