package standin

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
)

// A user runs the localmin command in a folder that holds data.csv.
type user struct {
	*testing.T
	folder string
}

const pca = "data.csv --target none --model autoencoder --act linear --hidden 1 --l2 0 --init zeros --eps 1e-3 --eps-h 0.05"

func newUser(t *testing.T) user {
	if os.Getenv("LOCALMIN_COMMAND") == "" || os.Getenv("LOCALMIN_STANDIN") == "" {
		t.Skip("run .ci/cuda, which builds the command and the stand-in")
	}
	u, table := user{t, t.TempDir()}, "a,b,c\n"
	for i := range 24 {
		x := float64(i)
		table += fmt.Sprintf("%g,%g,%g\n", math.Cos(x), math.Cos(x)+0.5*math.Sin(x), math.Sin(3*x))
	}
	if err := os.WriteFile(filepath.Join(u.folder, "data.csv"), []byte(table), 0o666); err != nil {
		t.Fatal(err)
	}
	return u
}

func machine(config emulator.Config) Host { return Host{GPU: emulator.New(config)} }

// run expects an exit status and some phrases on either stream, and returns stdout.
func (u user) run(host Host, arguments string, status int, phrases ...string) string {
	u.Helper()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(u.Context(), os.Getenv("LOCALMIN_COMMAND"), strings.Fields(arguments)...)
	command.Dir, command.Stdout, command.Stderr = u.folder, &stdout, &stderr
	host.Libraries, host.Log = os.Getenv("LOCALMIN_STANDIN"), u.Output()
	err := host.Run(command)
	output := stdout.String() + stderr.String()
	u.Logf("localmin %s\n%s", arguments, output)
	if command.ProcessState.ExitCode() != status || host.GPU.Leaked() != 0 {
		u.Fatalf("it ended with %v and left %d behind; want status %d", err, host.GPU.Leaked(), status)
	}
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(output), " "), phrase) {
			u.Errorf("it did not say %q", phrase)
		}
	}
	return stdout.String()
}

type report struct {
	Status, Device string
	Loss           float64
	Escapes        int
}

func (u user) report(host Host, arguments string, status int) (r report) {
	u.Helper()
	if err := json.Unmarshal([]byte(u.run(host, arguments+" --json", status)), &r); err != nil {
		u.Fatal(err)
	}
	return r
}

func TestTheCommandChoosesTheGPUAndTheCPUConfirmsItsCertificate(t *testing.T) {
	u, host := newUser(t), machine(emulator.Config{})
	fit := u.report(host, "fit "+pca+" --out model.npz", 0)
	again := u.report(host, "certify model.npz data.csv --device cpu --dtype f64 --eps 1e-3 --eps-h 0.05", 0)
	if fit.Device != "cuda:0" || fit.Escapes == 0 || again.Status != "certified" || !(math.Abs(fit.Loss-again.Loss) < 1e-5) {
		t.Errorf("the GPU said %+v, and the CPU %+v", fit, again)
	}
	if rows := strings.Count(u.run(host, "predict model.npz data.csv --device cuda", 0), "\n"); rows != 25 {
		t.Errorf("predict wrote %d lines", rows)
	}
}

func wrongSign(ptx string) string {
	if !strings.Contains(ptx, "from update.cu ") {
		return ptx
	}
	return strings.ReplaceAll(ptx, "add.rn.f64", "sub.rn.f64")
}

func TestDevicesPrintsTheTable(t *testing.T) {
	u := newUser(t)
	u.run(machine(emulator.Config{}), "devices --check", 0, "cuda:0 PTX interpreter, sm_80", "cuBLAS", "cublas f32", "gemm_large f64")
	u.run(machine(emulator.Config{Rewrite: wrongSign}), "devices --check", 1, "DIFFERS", "update kernel differs")
	t.Setenv("LOCALMIN_CUBLAS", "off")
	u.run(machine(emulator.Config{}), "devices", 0, "our own GEMM")
}

func TestAnUnusableGPUIsOneErrorOrAFallback(t *testing.T) {
	u := newUser(t)
	for phrase, host := range map[string]Host{
		"supports CUDA 10.2, but localmin needs 11.0": machine(emulator.Config{Version: 10020}),
		"compute capability 5.2":                      machine(emulator.Config{Capability: 52}),
		"bytes needed, 1000 free":                     machine(emulator.Config{Memory: 1000}),
		"update kernel differs":                       machine(emulator.Config{Rewrite: wrongSign}),
		"sees no GPU":                                 {GPU: emulator.New(emulator.Config{}), InitError: driver.NoDevice},
		"without a restart":                           {GPU: emulator.New(emulator.Config{}), InitError: driver.DriverMismatch},
	} {
		u.run(host, "fit "+pca+" --device cuda", 1, phrase)
		u.run(host, "fit "+pca, 0, "using the CPU", phrase)
	}
	u.run(machine(emulator.Config{}), "fit "+pca+" --device cuda:1", 1, "there is no cuda:1")
	u.run(machine(emulator.Config{Memory: 8 << 20}), "fit data.csv --device cuda --hidden 1000,1000", 1, "too little memory", "bytes needed")
}

func TestAFailedLaunchSavesTheLastGoodPoint(t *testing.T) {
	u, healthy, failing := newUser(t), machine(emulator.Config{}), machine(emulator.Config{})
	whole := u.report(healthy, "fit "+pca, 0)
	failing.GPU.FailLaunch(healthy.GPU.Launches() - 50)
	u.run(failing, "fit "+pca+" --out kept.npz", 1, "cuda:0 failed", "CUDA_ERROR_LAUNCH_FAILED")
	if kept := u.report(healthy, "certify kept.npz data.csv --device cpu --eps 1e-2 --eps-h 0.05", 0); !(math.Abs(kept.Loss-whole.Loss) < 1e-4) {
		t.Errorf("the saved point has loss %v, and the whole run reached %v", kept.Loss, whole.Loss)
	}
}
