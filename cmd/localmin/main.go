// Command localmin trains models to certified local minima, checks points that
// were trained elsewhere, and predicts from them. Run it with --help.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	_ "github.com/localmin/localmin/device/cuda" // makes --device cuda work
)

type commands struct {
	Version kong.VersionFlag `help:"Print the version."`

	Fit     fitCommand     `cmd:"" help:"Train a model to a certified local minimum."`
	Certify certifyCommand `cmd:"" help:"Say whether a model's weights are a local minimum."`
	Predict predictCommand `cmd:"" help:"Write a model's predictions as CSV."`
	Plan    planCommand    `cmd:"" help:"Print the paper's parameters for given constants."`
	Bench   benchCommand   `cmd:"" help:"Measure speed, beside other libraries."`
	Devices devicesCommand `cmd:"" help:"List what this machine can compute on."`
}

const description = `Train models to points that are certified to be local minima, not saddles.

Examples:

  localmin fit                              # the built-in digits
  localmin fit train.csv --out model.npz
  localmin predict model.npz new.csv > predictions.csv
  localmin certify model.npz train.csv

Exit codes: 0 certified or done, 3 not certified, 130 cancelled, 2 bad flags or input, 1 any other failure.`

func main() {
	// The heap is mostly the data, which has no pointers and is cheap to collect
	// around. The default would let garbage grow to as much again.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(20)
	}
	out := &console{stdout: os.Stdout, stderr: os.Stderr}
	os.Exit(out.finish(run(untilSignal(), out, os.Args[1:])))
}

func run(ctx context.Context, out *console, args []string) error {
	parser := kong.Must(&commands{},
		kong.Name("localmin"),
		kong.Description(description),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, WrapUpperBound: 110}),
		kong.Vars{"version": version()},
		kong.ExplicitGroups(flagGroups),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.Bind(out),
	)
	if len(args) == 0 || args[0] == "help" {
		args = append(slices.Clone(args[min(1, len(args)):]), "--help")
	}
	parsed, err := parser.Parse(withNegativesJoined(args))
	if err != nil {
		return oncePerJob(args, badInput(withHint(parser, err)))
	}
	return parsed.Run()
}

func version() string {
	release := "(unknown)"
	if info, ok := debug.ReadBuildInfo(); ok {
		release = info.Main.Version
	}
	return fmt.Sprintf("localmin %s, %s/%s, %s", release, runtime.GOOS, runtime.GOARCH, runtime.Version())
}

// withNegativesJoined turns "--target -1" into "--target=-1", lest -1 be taken for a flag.
func withNegativesJoined(args []string) []string {
	var joined []string
	for i, arg := range args {
		negative := len(arg) > 1 && arg[0] == '-' && strings.Contains(".0123456789", arg[1:2])
		if negative && i > 0 && len(args[i-1]) > 2 && strings.HasPrefix(args[i-1], "--") && !strings.Contains(args[i-1], "=") {
			joined[len(joined)-1] += "=" + arg
		} else {
			joined = append(joined, arg)
		}
	}
	return joined
}

// withHint adds the valid commands, or where to find the valid flags.
func withHint(parser *kong.Kong, err error) error {
	if failed, ok := errors.AsType[*kong.ParseError](err); ok && failed.Context.Selected() != nil {
		return fmt.Errorf("%w\nRun \"localmin %s --help\" for its flags and examples", err, failed.Context.Selected().Name)
	}
	var names []string
	for _, command := range parser.Model.Children {
		names = append(names, command.Name)
	}
	return fmt.Errorf("%w\nThe commands are %s", err, strings.Join(names, ", "))
}
