package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lisrun/lisrun/internal/campaign"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/present/progress"
	"github.com/lisrun/lisrun/internal/present/report"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/inversion"
)

// inputFlags decide a run's results.
type inputFlags struct {
	set  []string
	seed uint64
}

func (f *inputFlags) register(command *cobra.Command) {
	command.Flags().StringArrayVar(&f.set, "set", nil, "give lis.param(NAME) a value, as `NAME=VALUE`; may be repeated")
	command.Flags().Uint64Var(&f.seed, "seed", 1, "seed of every random stream")
	command.ValidArgsFunction = cobra.FixedCompletions([]string{"lua"}, cobra.ShellCompDirectiveFilterFileExt)
}

func (f *inputFlags) parameters() (map[string]string, error) {
	parameters := map[string]string{}
	for _, pair := range f.set {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, usageError{fmt.Errorf("--set takes NAME=VALUE, not %q", pair)}
		}
		parameters[name] = value
	}
	return parameters, nil
}

// inScratch lends a script a run folder that is removed afterwards.
func (f *inputFlags) inScratch(path string, use func(*runfolder.Run) error) (err error) {
	parameters, err := f.parameters()
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "lisrun-scratch-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	folder, err := runfolder.Create(scratch, path, parameters, f.seed, "")
	if err != nil {
		return err
	}
	return errors.Join(use(folder), folder.Close())
}

// workFlags decide only how the work is done.
type workFlags struct {
	jobs       int
	checkpoint time.Duration
}

func (f *workFlags) register(command *cobra.Command) {
	const aboutJobs = "model evaluations at once; the results do not depend on it"
	command.Flags().IntVar(&f.jobs, "jobs", runtime.GOMAXPROCS(0), aboutJobs)
	command.Flags().DurationVar(&f.checkpoint, "checkpoint-every", 30*time.Second, "time between checkpoints")
}

func (f *workFlags) settings(command *cobra.Command) (experiment.Settings, error) {
	if f.jobs < 1 || f.checkpoint < 0 {
		return experiment.Settings{}, usageError{errors.New("--jobs must be at least 1, and --checkpoint-every not negative")}
	}
	return experiment.Settings{Jobs: f.jobs, Checkpoint: f.checkpoint, Display: progress.New(command.ErrOrStderr())}, nil
}

func runCommand() *cobra.Command {
	var inputs inputFlags
	var work workFlags
	var cluster dispatchFlags
	var out string
	command := &cobra.Command{
		Use:   "run SCRIPT",
		Short: "Run an experiment, and record it in a new run folder",
		Example: `  lisrun run elliptic/solve.lua
  lisrun run elliptic/solve.lua --set mesh=60x20 --seed 7 --out runs/coarse`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			parameters, parameterErr := inputs.parameters()
			settings, settingsErr := work.settings(command)
			if err := errors.Join(parameterErr, settingsErr); err != nil {
				return err
			}
			if out == "" {
				out = freshFolder(args[0])
			}
			dispatcher, err := cluster.dispatcher(command, out)
			if err != nil {
				return err
			}
			folder, err := runfolder.Create(out, args[0], parameters, inputs.seed, "")
			if err != nil {
				return err
			}
			return execute(command, folder, settings, dispatcher)
		},
	}
	inputs.register(command)
	work.register(command)
	cluster.register(command)
	command.Flags().StringVar(&out, "out", "", "the run folder `DIR`, new or empty (default runs/SCRIPT-DATE-TIME)")
	return command
}

// freshFolder names a folder after a script and the time.
func freshFolder(script string) string {
	base := filepath.Join("runs", strings.TrimSuffix(filepath.Base(script), ".lua")+time.Now().Format("-20060102-150405"))
	name := base
	for n := 2; ; n++ {
		if _, err := os.Lstat(name); err != nil {
			return name
		}
		name = fmt.Sprintf("%s-%d", base, n)
	}
}

func resumeCommand() *cobra.Command {
	var work workFlags
	var cluster dispatchFlags
	var moved inputFlags
	var draws, budget int
	command := &cobra.Command{
		Use:   "resume DIR",
		Short: "Carry on a run from its checkpoints, or extend it",
		Long: `Resume runs the script again from the top, with finished stages loaded instead of computed. The draws are
those of an unbroken run. It refuses if the script or its data has changed. A plugin that has changed, or a server
that has moved, is run again at stored points, and refused unless it agrees to rounding.`,
		Example: `  lisrun resume runs/exact
  lisrun resume runs/exact --draws 20000
  lisrun resume runs/simulator --budget 1000`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: func(command *cobra.Command, args []string) error {
			settings, err := work.settings(command)
			if err != nil {
				return err
			} else if draws < 0 || draws > 1e9 {
				return usageError{errors.New("--draws must be from 1 to 1000000000")}
			} else if command.Flags().Changed("budget") && budget < inversion.LeastBudget {
				return usageError{fmt.Errorf("--budget must be at least %d", inversion.LeastBudget)}
			}
			addresses, err := moved.parameters()
			if err != nil {
				return err
			}
			dispatcher, err := cluster.dispatcher(command, args[0])
			if err != nil {
				return err
			}
			folder, err := runfolder.Open(args[0])
			if err != nil {
				return err
			}
			for name, value := range addresses {
				if err := folder.Readdress(name, value); err != nil {
					return errors.Join(err, folder.Close())
				}
			}
			if budget > 0 {
				if err := folder.SetBudget(budget); err != nil {
					return errors.Join(err, folder.Close())
				}
			}
			if draws > 0 {
				if err := folder.Extend(draws); err != nil {
					return errors.Join(err, folder.Close())
				}
			}
			return execute(command, folder, settings, dispatcher)
		},
	}
	work.register(command)
	cluster.register(command)
	command.Flags().StringArrayVar(&moved.set, "set", nil, "follow a server that has moved, as `NAME=ADDRESS`")
	command.Flags().IntVar(&draws, "draws", 0, "extend every chain to `N` draws in all")
	command.Flags().IntVar(&budget, "budget", 0, "give every solve `N` calls of the model in all, those made included")
	return command
}

// execute runs a folder's script, shows the summary, draws the report, and releases the folder.
func execute(cmd *cobra.Command, folder *runfolder.Run, settings experiment.Settings, d *campaign.Dispatcher) error {
	run := script.Run
	if d != nil {
		run = d.Run
	}
	summary, err := run(cmd.Context(), folder, settings, cmd.OutOrStdout())
	if summary != nil {
		if summary.Status != record.Interrupted {
			err = errors.Join(err, report.WriteRun(folder.Dir))
		}
		err = errors.Join(err, summary.Write(cmd.OutOrStdout(), folder.Dir))
	}
	return errors.Join(err, folder.Close())
}

func checkCommand() *cobra.Command {
	var inputs inputFlags
	command := &cobra.Command{
		Use:   "check SCRIPT",
		Short: "Test a script's model before a long run",
		Long: `Check runs the script as far as its first long stage. For each posterior it tests the gradient against finite
differences, the adjoint identity, the Gauss-Newton product and repeatability, and times the calls.`,
		Example: "  lisrun check mymodel.lua",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			settings := experiment.Settings{Jobs: 1, Display: progress.New(command.ErrOrStderr())}
			return inputs.inScratch(args[0], func(folder *runfolder.Run) error {
				return script.Check(command.Context(), folder, settings, command.OutOrStdout())
			})
		},
	}
	inputs.register(command)
	return command
}
