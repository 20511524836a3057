package suite

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/atomicfile"
	"github.com/localmin/localmin/snvrg"
)

// columns is the count of numbers in a row of the generated files.
const columns = 50

// Resources measures reading speed, peak memory, and time against the number of rows.
func (s *Suite) Resources(ctx context.Context) error {
	rows := sized(s, 200_000, 100)
	table, sparse := filepath.Join(s.Pool.Folder, "rows.csv"), filepath.Join(s.Pool.Folder, "rows.libsvm")
	if err := errors.Join(writeRows(table, rows, false), writeRows(sparse, rows/2, true)); err != nil {
		return err
	}
	if err := s.reading(ctx, "CSV", table, peer.Pandas, peer.PandasPyArrow); err != nil {
		return err
	}
	if err := s.reading(ctx, "LIBSVM", sparse, peer.ScikitLearn); err != nil {
		return err
	}
	if err := s.memory(ctx, "a linear fit from CSV", rows*columns, table, "--model", "linear"); err != nil {
		return err
	}
	return s.withProblem(workload.FashionMLP, func(p *workload.Problem) error {
		if err := s.tenTimesTheRows(ctx, p); err != nil || s.Source.Toy {
			return err
		}
		images, labels, err := s.Source.Fashion("train")
		if err != nil {
			return err
		}
		flags := append(strings.Fields("--model "+p.Model.Spec.String()), "--eps", fmt.Sprint(p.Eps), "--eps-h", fmt.Sprint(p.EpsH))
		return s.memory(ctx, p.Name, p.Data.Dense.Size(), append(flags, images, "--labels", labels)...)
	})
}

// writeRows writes random numbers of seven digits and a label, as CSV or as LIBSVM.
func writeRows(path string, rows int, sparse bool) error {
	random := rand.New(rand.NewPCG(1, 2))
	return atomicfile.Write(path, func(w io.Writer) error {
		// w is buffered, so its first failure sticks and is reported at the end.
		if !sparse {
			for col := range columns {
				fmt.Fprintf(w, "x%d,", col)
			}
			fmt.Fprintln(w, "label")
		}
		for range rows {
			label, index, cells := random.IntN(2), 0, make([]string, columns)
			for col := range cells {
				if sparse {
					index += 1 + random.IntN(400)
					cells[col] = strconv.Itoa(index) + ":"
				}
				cells[col] += strconv.FormatFloat(random.NormFloat64()+0.1*float64(label), 'f', 6, 64)
			}
			if sparse {
				fmt.Fprintln(w, label, strings.Join(cells, " "))
			} else {
				fmt.Fprintf(w, "%s,%d\n", strings.Join(cells, ","), label)
			}
		}
		return nil
	})
}

func (s *Suite) reading(ctx context.Context, format, path string, names ...string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	ours := candidate{who: report.Ours, time: inBursts(wallClock, func() error {
		data, err := dataset.Read(path, dataset.Options{DType: device.Float64, Scale: "none"})
		if err != nil {
			return err
		}
		return data.Close()
	})}
	peers := s.pythonPeers(ctx, names, func(library *peer.Peer) error { return library.Reader(path) })
	c := report.Case{Group: report.Reading, Name: format, DType: device.Float64.String(), Bytes: float64(info.Size())}
	return s.interleave(ctx, c, append([]candidate{ours}, peers...)...)
}

// tenTimesTheRows compares a tenth of the data with all of it.
func (s *Suite) tenTimesTheRows(ctx context.Context, all *workload.Problem) error {
	tenth, err := all.OnFirstRows(all.F.Device(), all.F.Samples()/10)
	if err != nil {
		return err
	}
	defer tenth.Close()
	gradient := func(p *workload.Problem) candidate { return fullGradient(ctx, report.Ours, p) }
	pass := func(p *workload.Problem) candidate {
		return candidate{who: report.Ours, time: func(float64) (float64, error) {
			opts := p.Options(1)
			opts.MaxPasses = sized(s, 12.0, 2)
			result, err := snvrg.Minimize(ctx, p.F, p.HostX, opts)
			return result.Elapsed.Seconds() / result.Passes, err
		}}
	}
	for i, timed := range []func(*workload.Problem) candidate{gradient, pass} {
		for _, p := range []*workload.Problem{tenth, all} {
			c := report.Case{Group: report.Rows, Name: []string{"full gradient", "pass of the default method"}[i], DType: p.DType.String(), Size: p.F.Samples()}
			if err := s.interleave(ctx, c, timed(p)); err != nil {
				return err
			}
		}
	}
	return nil
}

// memory runs localmin fit on so many float32 values, in a process of its own.
func (s *Suite) memory(ctx context.Context, name string, values int, flags ...string) error {
	if s.Command == "" || runtime.GOOS != "linux" {
		s.note("peak memory, which needs Linux and the localmin command")
		return nil
	}
	var complaints bytes.Buffer
	fit := exec.CommandContext(ctx, s.Command, append([]string{"fit", "--device", s.Pool.Device}, flags...)...)
	fit.Stderr = &complaints
	if err := fit.Start(); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- fit.Wait() }()
	// The kernel's own account of a child starts from the size of its parent, so we watch.
	peak := 0.0
	for ; len(done) == 0; time.Sleep(2 * time.Millisecond) {
		peak = max(peak, highWaterMark(fit.Process.Pid))
	}
	if err := <-done; err == nil {
		s.Report.Memory = append(s.Report.Memory, report.Memory{Name: name, DataBytes: 4 * float64(values), PeakBytes: peak})
		s.Recorded(fmt.Sprintf("peak memory of %s: %.0f MB", name, peak/1e6))
	} else if ctx.Err() == nil {
		s.note("peak memory of %s, which was not certified (%v): %s", name, err, peer.LastLine(&complaints))
	}
	return ctx.Err()
}

// highWaterMark returns the most bytes that a running process has had resident.
func highWaterMark(pid int) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // gone once the process is
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	digits, _, _ := strings.Cut(rest, "kB")
	kibibytes, _ := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	return 1024 * kibibytes
}
