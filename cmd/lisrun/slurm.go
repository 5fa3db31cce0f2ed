package main

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/lisrun/lisrun/internal/campaign"
	"github.com/lisrun/lisrun/internal/campaign/slurm"
)

// resourceFlags say what each Slurm task asks for.
type resourceFlags struct {
	given     slurm.Resources
	overrides map[string]func(*slurm.Resources) // by the name of the flag
}

func (f *resourceFlags) register(command *cobra.Command) {
	flags, given := command.Flags(), &f.given
	flags.StringVar(&given.Partition, "partition", "", "with --slurm: the partition")
	flags.StringVar(&given.Account, "account", "", "with --slurm: the account")
	flags.StringVar(&given.Time, "time", "", "with --slurm: each task's time `LIMIT`, such as 30 or 2:00:00")
	flags.StringVar(&given.Memory, "memory", "", "with --slurm: each task's memory `SIZE`, such as 4G")
	flags.IntVar(&given.Cores, "cores", 1, "with --slurm: each task's cores")
	flags.IntVar(&given.MaxRunning, "max-running", 0, "with --slurm: run at most `N` tasks of an array at once")
	flags.StringArrayVar(&given.Options, "sbatch", nil,
		"with --slurm: a further `OPTION` of sbatch, as in --sbatch=--qos=long; may be repeated")
	f.overrides = map[string]func(*slurm.Resources){
		"partition":   func(r *slurm.Resources) { r.Partition = given.Partition },
		"account":     func(r *slurm.Resources) { r.Account = given.Account },
		"time":        func(r *slurm.Resources) { r.Time = given.Time },
		"memory":      func(r *slurm.Resources) { r.Memory = given.Memory },
		"cores":       func(r *slurm.Resources) { r.Cores = given.Cores },
		"max-running": func(r *slurm.Resources) { r.MaxRunning = given.MaxRunning },
		"sbatch":      func(r *slurm.Resources) { r.Options = given.Options },
	}
}

// apply replaces the resources whose flags were given.
func (f *resourceFlags) apply(command *cobra.Command, r *slurm.Resources) {
	for name, override := range f.overrides {
		if command.Flags().Changed(name) {
			override(r)
		}
	}
}

// requireNone refuses these flags, and the others named, in a command that does not use Slurm.
func (f *resourceFlags) requireNone(command *cobra.Command, others ...string) error {
	for name := range f.overrides {
		others = append(others, name)
	}
	for _, name := range others {
		if command.Flags().Changed(name) {
			return fmt.Errorf("--%s goes with --slurm", name)
		}
	}
	return nil
}

// dispatchFlags send a run's batches of model calls to Slurm.
type dispatchFlags struct {
	resourceFlags
	slurm        bool
	callsPerTask int
}

func (f *dispatchFlags) register(command *cobra.Command) {
	f.resourceFlags.register(command)
	flags := command.Flags()
	flags.BoolVar(&f.slurm, "slurm", false, "send each batch of model runs of a budgeted solve out as a Slurm job array")
	flags.IntVar(&f.callsPerTask, "calls-per-task", 1, "with --slurm: give each task `N` runs of the model, in turn")
}

// dispatcher is nil for a run on this machine. A run that has used Slurm goes on as it was, unless flags say otherwise.
func (f *dispatchFlags) dispatcher(command *cobra.Command, dir string) (*campaign.Dispatcher, error) {
	d, wanted, err := campaign.OpenDispatcher(dir)
	if err != nil {
		return nil, err
	}
	if command.Flags().Changed("slurm") {
		wanted = f.slurm
	}
	if f.apply(command, &d.Resources); command.Flags().Changed("calls-per-task") {
		d.CallsPerTask = f.callsPerTask
	}
	if wanted {
		err = d.Check()
	} else {
		d, err = nil, f.requireNone(command, "calls-per-task")
	}
	if err != nil {
		return nil, usageError{err}
	}
	return d, nil
}

// callsCommand is what the tasks of a run with --slurm run.
func callsCommand() *cobra.Command {
	return &cobra.Command{
		Use:    campaign.CallsCommand + " DIR BATCH TASK",
		Short:  "Make the model runs of one task",
		Hidden: true,
		Args:   cobra.ExactArgs(3),
		RunE: func(command *cobra.Command, args []string) error {
			batch, batchErr := strconv.Atoi(args[1])
			task, taskErr := strconv.Atoi(args[2])
			if batchErr != nil || taskErr != nil {
				return usageError{fmt.Errorf("the batch and the task must be numbers, not %q", args[1:])}
			}
			return campaign.RunCalls(command.Context(), args[0], batch, task)
		},
	}
}
