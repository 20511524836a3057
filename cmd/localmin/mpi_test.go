//go:build mpi

package main

import (
	"bytes"
	"context"
	byteorder "encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/internal/mpitest"
	"github.com/localmin/localmin/internal/npy"
)

func init() { buildTags = "mpi" }

// job is an mpirun of the command. Each rank leaves its process id in pid.RANK, and
// runs in the folder machine.RANK if there is one. A job that hangs is ended, and
// so fails its test.
func (f folder) job(ranks int, line string) *exec.Cmd {
	const start = `r=$OMPI_COMM_WORLD_RANK; echo $$ >pid.$r; [ ! -d machine.$r ] || cd machine.$r; exec "$@"`
	ctx, cancel := context.WithTimeout(f.Context(), 90*time.Second)
	f.Cleanup(cancel)
	cmd := mpitest.Command(ctx, f, ranks, slices.Concat([]string{"sh", "-c", start, "sh", binary}, strings.Fields(line), []string{"--mpi"})...)
	// Otherwise mpirun waits two seconds after a rank exits with a code other than 0.
	cmd.Dir, cmd.Env = f.dir, append(cmd.Env, "OMPI_MCA_odls_base_sigkill_timeout=0")
	return cmd
}

func (f folder) mpirun(code, ranks int, line string) outcome {
	f.Helper()
	return f.complete(code, f.job(ranks, line))
}

func (f folder) machines(ranks int) {
	for rank := range ranks {
		if err := os.Mkdir(f.path(fmt.Sprint("machine.", rank)), 0o700); err != nil {
			f.Fatal(err)
		}
	}
}

func (o outcome) saysOnce(phrase string) {
	o.Helper()
	if n := strings.Count(o.stdout+o.stderr, phrase); n != 1 {
		o.Errorf("%q is said %d times in:\n%s%s", phrase, n, o.stderr, o.stdout)
	}
}

// arrays writes x.npy and y.npy: 300 noisy rows, sorted by their three classes.
func (f folder) arrays() {
	const rows, width = 300, 5
	x, y := npy.Array{Shape: []int{rows, width}}, npy.Array{Shape: []int{rows}}
	random := rand.New(rand.NewPCG(3, 4))
	for i := range rows {
		y.Data = append(y.Data, float64(3*i/rows))
		for j := range width {
			x.Data = append(x.Data, 10+random.NormFloat64()+float64((3*i/rows+j)%3))
		}
	}
	for name, array := range map[string]npy.Array{"x.npy": x, "y.npy": y} {
		var file bytes.Buffer
		if err := npy.Write(&file, array); err != nil {
			f.Fatal(err)
		}
		f.write(name, file.String())
	}
}

const fromSaddle = " --hidden 4 --l2 0.01 --init zeros --dtype f64 --eps 1e-6 --eps-h 1e-3 --json "

// confirm has one process check the certificate and the figures of a job.
func (f folder) confirm(report fields, modelAndData string) {
	f.Helper()
	alone := f.run(0, "certify "+modelAndData+" --dtype f64 --eps 1e-6 --eps-h 1e-3 --json").has(fields{"status": "certified", "samples": report["samples"]})
	for _, name := range []string{"loss", "grad_norm"} {
		if !(math.Abs(report.number(name)-alone.number(name)) < 1e-12) {
			f.Errorf("%s is %v on ranks and %v alone", name, report[name], alone[name])
		}
	}
}

func TestMPILeavesASaddleForACertificate(t *testing.T) {
	for ranks := 1; ranks <= 3; ranks++ {
		t.Run(fmt.Sprint(ranks), func(t *testing.T) {
			f := newFolder(t)
			f.arrays()
			o := f.mpirun(0, ranks, "fit x.npy --labels y.npy --out m.npz"+fromSaddle)
			o.saysOnce("300 samples")
			report := o.has(fields{"status": "certified", "samples": 300, "ranks": ranks})
			if !(report.number("escapes") > 0) {
				t.Error("no saddle was left")
			}
			f.confirm(report, "m.npz x.npy --labels y.npy")
		})
	}
}

func TestMPITakesEmptyAndOneClassShards(t *testing.T) {
	f := newFolder(t)
	header, rows, _ := strings.Cut(f.read("flowers.csv"), "\n")
	shards := []string{"", header + "\n", header + "\n"}
	for row := range strings.Lines(rows) {
		if strings.Contains(row, "iris") {
			shards[1] += row
		} else {
			shards[2] += row
		}
	}
	f.machines(3)
	for rank, shard := range shards {
		f.write(fmt.Sprintf("machine.%d/part-%02d.csv", rank, rank), shard)
	}
	o := f.mpirun(0, 3, "fit part-{rank:02}.csv --out m.npz --trace t.csv --plot p.svg --checkpoint c"+fromSaddle).says("3 classes", "0 to 40")
	f.confirm(o.json(), "machine.0/m.npz flowers.csv")
	for folder, want := range map[string]int{"machine.0": 5, "machine.1": 1, "machine.2": 1} {
		if files := must(os.ReadDir(f.path(folder))); len(files) != want {
			t.Errorf("%s holds %v", folder, files)
		}
	}
	f.run(0, "fit flowers.csv --out alone.npz"+fromSaddle)
	shared, alone := f.model("machine.0/m.npz").Preparation, f.model("alone.npz").Preparation
	if !floats.EqualApprox(shared.Means, alone.Means, 1e-13) || !floats.EqualApprox(shared.Deviations, alone.Deviations, 1e-13) {
		t.Errorf("the ranks scale by %+v, and one process by %+v", shared, alone)
	}
}

func TestMPIAgreesOnIdsWidthAndMean(t *testing.T) {
	for name, c := range map[string]struct {
		shards []string
		flags  string
	}{
		"ratings": {[]string{"ann::up::1\nbo::up::2\n", "cy::it::5\nann::it::4\nbo::her::5\n", ""}, "--model completion --rank 2 --l2 0.1"},
		"sparse":  {[]string{"1 1:1\n1 2:1\n", "", "-1 7:2\n-1 1:0.5 3:1\n"}, "--model linear --l2 0.1"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFolder(t)
			for rank, shard := range c.shards {
				f.write(fmt.Sprint("part", rank), shard)
			}
			f.write("all", strings.Join(c.shards, ""))
			report := f.mpirun(0, 3, "fit part{rank} --dtype f64 --eps 1e-6 --eps-h 1e-3 --json --out m.npz "+c.flags).json()
			f.confirm(report, "m.npz all")
			if mean := f.model("m.npz").Mean; name == "ratings" && !(math.Abs(mean-3.4) < 1e-15) {
				t.Errorf("the mean rating is %v; want 3.4", mean)
			}
		})
	}
}

func TestMPIEndsOnBadInput(t *testing.T) {
	for name, c := range map[string]struct {
		ranks      int
		line, want string
	}{
		"bad shard":      {3, "fit part{rank}.csv", "part2.csv:62"},
		"missing shard":  {2, "fit only{rank}.csv", "only1.csv: no such file"},
		"spare shard":    {2, "fit part{rank}.csv", "part2.csv would be left out"},
		"shard replaced": {3, "fit part{rank}.csv --trace part1.csv", "would overwrite the data"},
		"half a pattern": {2, "fit part{rank}.csv --labels y.npy", "both the data and --labels"},
		"unknown flag":   {2, "fit --hiden 3", "unknown flag --hiden"},
		"bad output":     {2, "fit flowers.csv --out none/m.npz", "rank 0: --out"},
		"stream":         {2, "fit -", "cannot share a stream"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFolder(t)
			good := f.read("flowers.csv")
			for name, content := range map[string]string{"only0.csv": good, "part0.csv": good, "part1.csv": good, "part2.csv": good + "1,n/a,iris\n"} {
				f.write(name, content)
			}
			f.mpirun(2, c.ranks, c.line).saysOnce(c.want)
		})
	}
}

func TestMPIChecksWhatEachMachineSees(t *testing.T) {
	f := newFolder(t)
	f.machines(2)
	f.write("machine.0/own.csv", f.read("flowers.csv"))
	f.write("machine.1/own.csv", strings.Replace(f.read("flowers.csv"), "aster", "daisy", 1))
	f.mpirun(2, 2, "fit own.csv").saysOnce("own.csv is not the same file on ranks 0 and 1")

	f.run(0, "fit flowers.csv --out machine.0/start.npz")
	f.mpirun(2, 2, "fit ../flowers.csv --init start.npz").saysOnce(`localmin: rank 1: --init "start.npz"`)
}

// endless can reach no certificate, and goes on for minutes.
const endless = "fit --method sgd --eps 1e-12 --dtype f64 --hidden 8 --json --out m.npz "

func TestMPIKeepsTheTimeBudget(t *testing.T) {
	f := newFolder(t)
	f.mpirun(3, 3, endless+"--max-time 500ms").says("time budget").has(fields{"status": "budget"})
	f.model("m.npz")
}

// launch starts a job, and returns once its checkpoint has two rounds. The
// function that it returns waits for the job's end.
func (f folder) launch(cmd *exec.Cmd, checkpointName string) func() (int, outcome) {
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Start(); err != nil {
		f.Fatal(err)
	}
	done := make(chan int, 1)
	go func() {
		_ = cmd.Wait()
		done <- cmd.ProcessState.ExitCode()
	}()
	for f.saved(checkpointName, "round") < 2 {
		select {
		case code := <-done:
			f.Fatalf("the job ended early: exit %d\n%s", code, &stderr)
		case <-time.After(time.Millisecond):
		}
	}
	return func() (int, outcome) {
		code := <-done
		return code, outcome{f.T, stdout.String(), stderr.String()}
	}
}

// saved reads a checkpoint as its format is documented: two lines of header, then the values.
func (f folder) saved(checkpointName, entry string) float64 {
	file, err := os.ReadFile(f.path(checkpointName))
	if err != nil {
		return 0
	}
	var header struct {
		Entries []struct {
			Name   string
			Length int
		}
	}
	parts := bytes.SplitN(file, []byte("\n"), 3)
	if err := json.Unmarshal(parts[1], &header); err != nil {
		f.Fatal(err)
	}
	for _, e := range header.Entries {
		if e.Name == entry {
			break
		}
		parts[2] = parts[2][8*e.Length:]
	}
	return math.Float64frombits(byteorder.LittleEndian.Uint64(parts[2]))
}

func (f folder) signalRank(rank int, signal syscall.Signal) {
	if err := syscall.Kill(must(strconv.Atoi(strings.TrimSpace(f.read(fmt.Sprint("pid.", rank))))), signal); err != nil {
		f.Fatal(err)
	}
}

func TestMPISavesWhenOneRankIsInterrupted(t *testing.T) {
	f := newFolder(t)
	finish := f.launch(f.job(3, endless+"--checkpoint c --checkpoint-every 0s"), "c")
	f.signalRank(2, syscall.SIGINT)
	code, o := finish()
	if o.has(fields{"status": "cancelled"}); code != exitCancelled {
		t.Errorf("exit %d\n%s", code, o.stderr)
	}
	f.model("m.npz")
}

func TestMPISavesWhenMpirunIsInterrupted(t *testing.T) {
	f := newFolder(t)
	cmd := f.job(2, endless+"--checkpoint c --checkpoint-every 0s")
	cmd.Env = append(cmd.Env, "OMPI_MCA_odls_base_sigkill_timeout=3")
	finish := f.launch(cmd, "c")
	if err := cmd.Process.Signal(syscall.SIGINT); err != nil {
		t.Fatal(err)
	}
	code, o := finish()
	if report := string(f.model("m.npz").Report); code == 0 || !strings.Contains(report, `"cancelled"`) {
		t.Errorf("exit %d, and the model's report is %s", code, report)
	}
	o.has(fields{"status": "cancelled"})
}

func TestMPIResumesAfterAKillWithOtherRanks(t *testing.T) {
	for _, c := range []struct{ before, victim, after int }{{3, 1, 2}, {2, 0, 3}, {2, 1, 1}} {
		t.Run(fmt.Sprintf("%d to %d", c.before, c.after), func(t *testing.T) {
			f := newFolder(t)
			f.arrays()
			f.machines(3) // so only rank 0 sees the checkpoint
			const fit, saved = "fit ../x.npy --labels ../y.npy --out m.npz --checkpoint c --resume" + fromSaddle, "machine.0/c"
			// Nobody reads this trace, so the job cannot end before the kill.
			if err := syscall.Mkfifo(f.path("unread"), 0o600); err != nil {
				t.Fatal(err)
			}
			finish := f.launch(f.job(c.before, fit+"--checkpoint-every 0s --trace ../unread"), saved)
			f.signalRank(c.victim, syscall.SIGKILL)
			if code, o := finish(); code == 0 || o.stdout != "" {
				t.Fatalf("the job outlived a rank: exit %d\n%s%s", code, o.stderr, o.stdout)
			}

			// With its budget spent, a run shows exactly what it has resumed.
			work, loss := f.saved(saved, "work"), f.saved(saved, "best.loss")
			f.mpirun(3, c.after, fit+"--max-passes 1").has(fields{"passes": work / 300, "loss": loss})
			f.confirm(f.mpirun(0, c.after, fit).says("resuming").json(), "machine.0/m.npz x.npy --labels y.npy")
		})
	}
}

func TestMPIRefusesToResumeOnOtherData(t *testing.T) {
	f := newFolder(t)
	const fit = "fit flowers.csv --checkpoint c --resume --max-passes 30"
	f.run(3, fit)
	f.write("flowers.csv", strings.TrimSuffix(f.read("flowers.csv"), "iris\n")+"aster\n")
	f.mpirun(2, 2, fit).saysOnce("data was")
}
