package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/version"
)

// The exit codes.
const (
	exitFailed      = 1
	exitUsage       = 2
	exitCheckFailed = 3
	exitInterrupted = 130
)

// runCommandLine runs a command line, and returns its exit code.
func runCommandLine(args []string, stdout, stderr io.Writer) int {
	ctx, stop := interruptible()
	defer stop()
	root, started := newRoot(), false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	message, code := err.Error(), exitFailed
	switch {
	case errors.Is(err, experiment.ErrInterrupted):
		code = exitInterrupted
	case errors.Is(err, script.ErrCheckFailed):
		code = exitCheckFailed
	case !started || errors.As(err, new(usageError)):
		message, code = fmt.Sprintf("%s\nSee `%s --help`.", message, command.CommandPath()), exitUsage
	}
	_, _ = fmt.Fprintf(stderr, "lisrun: %s\n", message) // there is nowhere left to report a failure
	return code
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "lisrun",
		Short: "Bayesian inverse problems in the likelihood-informed subspace",
		Long: `lisrun tells you what your data says about a high-dimensional unknown, and how sure that is.

Exit codes: 0 done (read the summary for warnings), 1 error, 2 wrong usage, 3 a model failed its check,
130 interrupted after saving.`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(runCommand(), resumeCommand(), checkCommand(), campaignCommand(), taskCommand(), callsCommand(),
		reportCommand(),
		exampleCommand(), newModelCommand(), versionCommand())
	return root
}

// usageError is a fault in the command line that parsing alone does not find.
type usageError struct{ error }

// interruptible is cancelled by Ctrl-C, SIGTERM or a lost terminal, so that work saves and stops. A second Ctrl-C
// ends the process at once.
func interruptible() (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		select {
		case <-signals:
			signal.Reset(os.Interrupt)
			cancel(experiment.ErrInterrupted)
		case <-ctx.Done():
		}
	}()
	return ctx, func() {
		signal.Stop(signals)
		cancel(nil)
	}
}
