package main

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/lisrun/lisrun/internal/campaign"
	"github.com/lisrun/lisrun/internal/present/report"
	"github.com/lisrun/lisrun/internal/runfolder"
)

func reportCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "report DIR",
		Short: "Rebuild the report of a run or a campaign",
		Long: `Report writes DIR/report.html and the pictures again from what the folder records. It computes nothing,
and needs neither the script nor the model.`,
		Example:           "  lisrun report runs/exact",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: func(command *cobra.Command, args []string) error {
			if err := rebuildReport(args[0]); err != nil {
				return err
			}
			_, err := fmt.Fprintln(command.OutOrStdout(), filepath.Join(args[0], report.Name))
			return err
		},
	}
}

func rebuildReport(dir string) error {
	if campaign.IsCampaign(dir) {
		return campaign.WriteReport(dir)
	}
	if _, err := runfolder.ReadManifest(dir); err != nil { // before a lock is left in someone's folder
		return err
	}
	lock, err := runfolder.TryLock(dir)
	if err != nil {
		return err
	}
	return errors.Join(report.WriteRun(dir), lock.Release())
}
