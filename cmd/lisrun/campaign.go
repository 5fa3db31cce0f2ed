package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lisrun/lisrun/internal/campaign"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/script"
)

type campaignFlags struct {
	inputs                                  inputFlags
	work                                    workFlags
	out                                     string
	slurm, printOnly, wait, status, collect bool
	resources                               resourceFlags
	split                                   int
}

func campaignCommand() *cobra.Command {
	f := campaignFlags{inputs: inputFlags{seed: 1}}
	command := &cobra.Command{
		Use:   "campaign SCRIPT",
		Short: "Run many cases of an experiment, here or on Slurm, and compare them",
		Long: `Campaign runs the cases that SCRIPT declares with lis.campaign, and writes one table, comparison plots and a
report. Stages that cases share are computed once. Running it again does only what is missing.
With --status or --collect, the campaign's folder may stand in place of SCRIPT.`,
		Example: `  lisrun campaign campaign-samplers.lua --set draws=500
  lisrun campaign campaign-samplers.lua --slurm --time 2:00:00 --cores 4
  lisrun campaign campaign-samplers.lua --status
  lisrun campaign campaign-samplers.lua --collect --wait`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions([]string{"lua"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE:              func(command *cobra.Command, args []string) error { return f.run(command, args[0]) },
	}
	f.work.register(command)
	flags := command.Flags()
	flags.StringArrayVar(&f.inputs.set, "set", nil,
		"give the campaign script's own lis.param(NAME) a value, as `NAME=VALUE`; may be repeated")
	flags.StringVar(&f.out, "out", "", "the campaign's folder `DIR` (default runs/SCRIPT)")
	flags.BoolVar(&f.slurm, "slurm", false, "submit the missing cases as Slurm job arrays")
	flags.BoolVar(&f.printOnly, "print", false, "with --slurm: print the batch scripts, and submit nothing")
	flags.BoolVar(&f.wait, "wait", false, "with --slurm or --collect: wait until Slurm has run every task, then collect")
	flags.BoolVar(&f.status, "status", false, "show how far each case has come, and run nothing")
	flags.BoolVar(&f.collect, "collect", false,
		"write the table, plots and report from the cases as they are, and run nothing")
	flags.IntVar(&f.split, "split", 1, "with --slurm: spread the chains of each case over `N` tasks")
	f.resources.register(command)
	return command
}

func (f *campaignFlags) validate(command *cobra.Command) error {
	if err := f.resources.requireNone(command, "split"); err != nil && !f.slurm {
		return err
	}
	switch {
	case f.status && f.collect:
		return errors.New("choose one of --status and --collect")
	case f.printOnly && (!f.slurm || f.wait || f.status || f.collect):
		return errors.New("--print goes with --slurm, and not with --wait, --status or --collect")
	case f.wait && (f.status || !f.slurm && !f.collect):
		return errors.New("--wait goes with --slurm or --collect")
	}
	return campaign.CheckResources(script.Resources{Resources: f.resources.given, Split: f.split})
}

func (f *campaignFlags) run(command *cobra.Command, path string) (err error) {
	if err := f.validate(command); err != nil {
		return usageError{err}
	}
	settings, err := f.work.settings(command)
	if err != nil {
		return err
	}
	name := strings.TrimSuffix(filepath.Base(path), ".lua")
	if campaign.IsCampaign(path) {
		if f.out = path; !f.status && !f.collect {
			const advice = "give its script, with --out %[1]s, or use --status or --collect"
			return usageError{fmt.Errorf("%s is a campaign's folder; "+advice, path)}
		}
	} else if f.out == "" {
		f.out = filepath.Join("runs", name)
	}
	if f.status || f.collect {
		return f.show(command, settings)
	}
	plan, err := f.declare(command, path, settings)
	if err != nil {
		return err
	}
	folder, err := campaign.Prepare(command.Context(), f.out, name, plan, settings)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Close()) }()
	stdout := command.OutOrStdout()
	if !f.slurm {
		if err := folder.RunPool(command.Context(), settings); errors.Is(err, experiment.ErrInterrupted) {
			return errors.Join(err, folder.Status(stdout))
		} else if err != nil {
			return err
		}
		return folder.Collect(stdout)
	}
	err = errors.Join(folder.Submit(plan.Slurm, settings, f.printOnly, stdout), folder.Close())
	if err != nil || f.printOnly {
		return err
	} else if f.wait {
		return f.show(command, settings)
	}
	settings.Display.Printf("follow it with --status, and gather the results with --collect")
	return nil
}

func (f *campaignFlags) declare(
	command *cobra.Command, path string, settings experiment.Settings,
) (plan *script.Campaign, err error) {
	stdout := command.OutOrStdout()
	if f.printOnly { // which leaves standard output to the batch script
		stdout = command.ErrOrStderr()
	}
	err = f.inputs.inScratch(path, func(folder *runfolder.Run) (err error) {
		plan, err = script.Declare(command.Context(), folder, settings, stdout)
		return err
	})
	if err != nil {
		return nil, err
	}
	if f.resources.apply(command, &plan.Slurm.Resources); command.Flags().Changed("split") {
		plan.Slurm.Split = f.split
	}
	return plan, campaign.CheckResources(plan.Slurm)
}

// show reports on the cases as they are, or as they will be when Slurm is done.
func (f *campaignFlags) show(command *cobra.Command, settings experiment.Settings) error {
	folder, err := campaign.Inspect(f.out)
	if err != nil {
		return err
	} else if f.status {
		return folder.Status(command.OutOrStdout())
	}
	if f.wait {
		if err := folder.Wait(command.Context(), settings.Display); err != nil {
			return err
		}
	}
	if folder, err = campaign.Open(f.out); err != nil {
		return err
	}
	return errors.Join(folder.Collect(command.OutOrStdout()), folder.Close())
}

// taskCommand is what the local pool and Slurm's tasks run.
func taskCommand() *cobra.Command {
	var work workFlags
	var pooled bool
	var part, parts int
	command := &cobra.Command{
		Use:    campaign.TaskCommand + " DIR",
		Short:  "Run one case of a campaign",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			settings, err := work.settings(command)
			if err != nil {
				return err
			} else if part < 0 || parts < 0 || part >= max(parts, 1) {
				return usageError{errors.New("--part must be from 0 to one less than --parts")}
			}
			if settings.Part, settings.Parts = part, parts; !pooled {
				return campaign.RunSlurmTask(command.Context(), args[0], settings)
			}
			ctx, cancel := context.WithCancelCause(command.Context())
			defer cancel(nil)
			go func() {
				_, _ = io.Copy(io.Discard, command.InOrStdin()) // however it ends, the pool is gone
				cancel(experiment.ErrInterrupted)
			}()
			return campaign.RunTask(ctx, args[0], settings)
		},
	}
	work.register(command)
	command.Flags().BoolVar(&pooled, "pooled", false, "save and stop when standard input ends")
	command.Flags().IntVar(&parts, "parts", 0, "the number of tasks over which the chains are spread")
	command.Flags().IntVar(&part, "part", 0, "which of those tasks this is, from 0")
	return command
}
