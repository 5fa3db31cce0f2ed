package cli

import "github.com/spf13/cobra"

func campaignCommands() []*cobra.Command { return nil }
