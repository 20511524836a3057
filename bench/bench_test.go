package bench

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/suite"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/device"
	_ "github.com/localmin/localmin/device/cuda/cudatest"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/gputest"
)

// toy runs at toy size, on the CPU and with no Python unless opts say otherwise.
func toy(ctx context.Context, t *testing.T, opts Options) (r report.Report, err error) {
	t.Helper()
	if opts.Device == "" {
		opts.Device = "cpu"
	}
	if opts.Python == "" {
		opts.Python = filepath.Join(t.TempDir(), "no-python")
	}
	opts.Toy, opts.JSON = true, true
	var out bytes.Buffer
	err = Run(ctx, &out, opts)
	if decodeErr := json.Unmarshal(out.Bytes(), &r); decodeErr != nil {
		t.Fatalf("%v, and the output is no JSON: %v", err, decodeErr)
	}
	return r, err
}

func mustToy(t *testing.T, opts Options) report.Report {
	t.Helper()
	r, err := toy(t.Context(), t, opts)
	if err != nil {
		t.Fatal(err)
	}
	for _, note := range r.Notes {
		if strings.Contains(note, "failed") {
			t.Error(note)
		}
	}
	return r
}

func timed(r report.Report, group, who string) bool {
	return slices.ContainsFunc(r.Timings, func(t report.Timing) bool {
		return t.Group == group && t.Who == who && len(t.Seconds) > 0
	})
}

func TestEveryPartRunsAndAMissingPeerIsNamed(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "new", "results")
	r := mustToy(t, Options{Parts: []string{"targets", "scaling"}, Folder: folder})
	for _, group := range []string{report.Products, report.Vectors, workload.FashionMLP, workload.FashionLeNet, report.Rows, report.Reading} {
		if !timed(r, group, report.Ours) {
			t.Errorf("no timing of %s", group)
		}
	}
	if !timed(r, workload.FashionMLP, report.Gorgonia) {
		t.Error("no timing of the tape machine")
	}
	if len(r.Runs) != 10 || len(r.Scaling) != 8 {
		t.Errorf("%d runs and %d series; want ours and gonum's on five workloads, and 8", len(r.Runs), len(r.Scaling))
	}
	for _, name := range peer.Names {
		if !strings.HasPrefix(r.Peers[name], "missing") {
			t.Errorf("%s is reported as %q", name, r.Peers[name])
		}
	}
	for _, target := range r.Targets() {
		if strings.Contains(target.Measure, "OpenBLAS") && target.Verdict() != "not measured" {
			t.Errorf("%s is %s without OpenBLAS", target.Measure, target.Verdict())
		}
	}
	for _, name := range []string{"kernels", "gradients", "scaling", "bounds-1", "bounds-2", "bounds-3", "bounds-4"} {
		picture, _ := os.ReadFile(filepath.Join(folder, name+".png"))
		if _, err := png.DecodeConfig(bytes.NewReader(picture)); err != nil {
			t.Errorf("%s.png: %v", name, err)
		}
	}
}

func TestEveryMethodRunsEverySeed(t *testing.T) {
	r := mustToy(t, Options{Parts: []string{"workloads"}, Workloads: []string{workload.A9aLinear}, Peers: []string{"none"}, Seeds: 2})
	for _, method := range suite.MethodNames() {
		for seed := uint64(1); seed <= 2; seed++ {
			if !slices.ContainsFunc(r.Runs, func(run report.Run) bool { return run.Method == method && run.Seed == seed }) {
				t.Errorf("%s did not run seed %d", method, seed)
			}
		}
	}
}

func TestRunsThatDoNotFitTheTimeAreNamed(t *testing.T) {
	r := mustToy(t, Options{Parts: []string{"workloads"}, MaxTime: time.Nanosecond})
	if len(r.Runs) != 0 || !strings.Contains(strings.Join(r.Notes, "\n"), "sensing: localmin snvrg+ and those after it, for lack of time") {
		t.Errorf("%d runs, with the notes %q", len(r.Runs), r.Notes)
	}
}

func TestACancelledRunKeepsItsResults(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	folder := t.TempDir()
	r, err := toy(ctx, t, Options{Parts: []string{"workloads"}, Folder: folder, Progress: func(string) { cancel() }})
	saved, _ := os.ReadFile(filepath.Join(folder, "bench.md"))
	if !errors.Is(err, context.Canceled) || len(r.Runs) != 1 || !bytes.Contains(saved, []byte("Methods on digits-pca")) {
		t.Errorf("got %v with %d runs, and saved:\n%s", err, len(r.Runs), saved)
	}
}

func TestAReportThatCannotBeSavedEndsTheRun(t *testing.T) {
	folder := t.TempDir()
	r, err := toy(t.Context(), t, Options{Parts: []string{"workloads"}, Folder: folder, Progress: func(string) { os.RemoveAll(folder) }})
	if err == nil || errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "cannot write") || len(r.Runs) != 1 {
		t.Errorf("got %v with %d runs", err, len(r.Runs))
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for want, opts := range map[string]Options{
		`part "kernel"`:     {Parts: []string{"kernel"}},
		`workload "mnist"`:  {Workloads: []string{"mnist"}},
		`method "newton"`:   {Methods: []string{"newton"}},
		`peer "tensorflow"`: {Peers: []string{"tensorflow"}},
		"cannot go with":    {Peers: []string{"none", "jax"}},
		"seeds":             {Seeds: -1},
		"time limit":        {MaxTime: -1},
		"not a folder":      {Data: "bench.go"},
		"for the results":   {Folder: "bench.go", Device: "cpu"},
	} {
		if err := Run(t.Context(), new(bytes.Buffer), opts); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a complaint with %q", err, want)
		}
	}
}

func TestTheSuiteRunsOnThePTXInterpreter(t *testing.T) {
	if testing.Short() {
		t.Skip("the interpreter is slow")
	}
	var opened []*device.Device
	backend.Register("cuda", backend.Accelerator{Open: func(int) (backend.Backend, error) {
		opened = append(opened, gputest.Open(t, device.Float32))
		return backend.Of(opened[len(opened)-1]), nil
	}})
	r := mustToy(t, Options{Parts: []string{"kernels", "gradients", "workloads"}, Methods: []string{report.DefaultMethod}, Peers: []string{"none"}, Device: "cuda"})
	if !strings.HasPrefix(r.Machine.Device, "cuda:0") || !timed(r, report.Products, report.Ours) || !timed(r, workload.FashionLeNet, report.Ours) || len(r.Runs) != 6 {
		t.Errorf("%s gave %d timings and %d runs", r.Machine.Device, len(r.Timings), len(r.Runs))
	}
	for _, dev := range opened {
		if err := dev.Err(); err == nil || !strings.Contains(err.Error(), "closed") {
			t.Errorf("the suite left a GPU open: %v", err)
		}
	}
}

// The suite compares each peer's loss, gradient and Hessian product with ours, and
// tests its certificates, so a run without complaints checks the scripts.
func TestPythonPeersAgreeWithUs(t *testing.T) {
	python := os.Getenv("LOCALMIN_PYTHON")
	if python == "" {
		t.Skip("set LOCALMIN_PYTHON to an interpreter with the peers' libraries")
	}
	names := slices.DeleteFunc(slices.Clone(peer.Names), func(name string) bool { return name == peer.TorchCompile })
	r := mustToy(t, Options{Parts: []string{"targets"}, Peers: names, Python: python})
	for _, name := range names {
		if strings.HasPrefix(r.Peers[name], "missing") && name == peer.Torch {
			t.Log("PyTorch is not installed")
		} else if !slices.ContainsFunc(r.Timings, func(t report.Timing) bool { return t.Who == name && len(t.Seconds) > 0 }) {
			t.Errorf("%s was not timed: %s", name, r.Peers[name])
		}
	}
	certified := map[string]bool{}
	for _, run := range r.Runs {
		if run.Who != report.Ours && run.Reached {
			certified[run.Workload] = true
		}
		if run.Status == "refuted" {
			t.Errorf("%s by %s gave a false certificate on %s", run.Who, run.Method, run.Workload)
		}
	}
	if len(certified) != 5 {
		t.Errorf("the peers certified only %v", certified)
	}
}
