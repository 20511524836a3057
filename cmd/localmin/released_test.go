package main

import (
	"archive/zip"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var record = flag.String("record", "", "write testdata/released/`NAME` with this tree's command")

// releasedModels has a model of each kind, and between them each way to prepare data.
var releasedModels = []struct{ name, data, flags string }{
	{"table", "legacy.txt --format table --skip-lines 1 --header no --delimiter pipe --decimal comma --encoding windows-1250", "--model linear --categorical 1"},
	{"mlp", "flowers.csv", "--hidden 3,2 --act gelu --l2 0.01"},
	{"regression", "flowers.csv", "--target width --loss cauchy --hidden 2 --l2 0.01 --ignore length --scale center --divisor 2"},
	{"autoencoder", "flowers.csv", "--model autoencoder --hidden 1 --l2 0.01 --dtype f64"},
	{"linear", "rows.svm", "--model linear --alpha 0.01 --l2 0.001 --index-base 0 --width 12"},
	{"sensing", "matrices.csv", "--model sensing --rank 1 --init zeros --eps 1e-4"},
	{"completion", "ratings.dat", "--model completion --rank 2 --offsets --init zeros"},
	{"lenet", "images.csv", "--model lenet --hidden 3 --l2 0.05"},
}

// recordRelease writes the files of a release, and a transcript of what its command makes of them.
func recordRelease(f folder, dir string) {
	f.writeSamples()
	f.write("legacy.txt", "9|9,9|x\n"+strings.Repeat("1|0,500|\xe8\n2|1,250|b\n3|2,125|\xe8\n1|0,750|b\n", 3))
	lines := []string{
		"fit --help", "certify --help", "predict --help", "plan --help", "bench --help", "devices --help",
		"devices --json",
		"plan --json --n 1000 --eps 0.1 --eps-h 0.1 --gap 1 --lip1 1 --lip2 1",
		"fit --json flowers.csv --max-passes 5",
		"fit --json flowers.csv --hidden 2 --init zeros --method gd --loss squared --target width --eps 100",
		"fit --json mlp.npz --array w1 --model autoencoder --max-passes 5",
		"predict mlp.npz flowers.csv --proba",
		"fit --device cuda",
		"fit absent.csv",
		"fit --no-such-flag",
		"certify --json mlp.npz flowers.csv --eps 1e-12",
	}
	for _, m := range releasedModels {
		fit := "fit " + m.data + " " + m.flags
		f.run(0, fit+" --out "+m.name+".npz")
		predict := "predict " + m.name + ".npz " + m.data
		if f.model(m.name+".npz").Classes != nil {
			predict += " --probabilities"
		}
		lines = append(lines, predict, "certify --json "+m.name+".npz "+m.data)
		if m.name != "lenet" { // Its checkpoint would outweigh all the other files.
			fit += " --checkpoint " + m.name + ".ckpt"
			f.run(3, fit+" --max-passes 25")
			lines = append(lines, fit+" --resume --json")
		}
	}
	if err := os.CopyFS(dir, os.DirFS(f.dir)); err != nil { // It overwrites nothing.
		f.Fatal(err)
	}
	var transcript strings.Builder
	for _, line := range lines {
		fmt.Fprintf(&transcript, "$ %s\n%s\n", line, strings.Join(f.promises(line), "\n"))
	}
	if err := os.WriteFile(filepath.Join(dir, "transcript.txt"), []byte(transcript.String()), 0o644); err != nil {
		f.Fatal(err)
	}
}

// helpFlag matches a flag's line in the help: its names, and "=" if it takes a value.
var helpFlag = regexp.MustCompile(`(?m)^ {2,6}((?:-\w, )?--[a-z0-9-]+=?)\S*  `)

// promises runs the command, and returns what a script may rely on: the exit code, and then
// the flags of a help, the fields of a JSON object, or else the lines of the output.
func (f folder) promises(line string) []string {
	cmd := f.command(line)
	stdout, _ := cmd.Output() // The exit code tells of a failure.
	all := []string{fmt.Sprint("exit ", cmd.ProcessState.ExitCode())}
	var object map[string]any
	switch {
	case strings.HasSuffix(line, "--help"):
		for _, match := range helpFlag.FindAllSubmatch(stdout, -1) {
			all = append(all, string(match[1]))
		}
	case json.Unmarshal(stdout, &object) == nil:
		all = append(all, slices.Compact(slices.Sorted(slices.Values(jsonFields("", object))))...)
	case len(stdout) > 0:
		all = append(all, strings.Split(strings.TrimSpace(string(stdout)), "\n")...)
	}
	return all
}

// jsonFields lists each field's path with its type, or with its value if scripts compare that.
func jsonFields(path string, value any) (all []string) {
	switch v := value.(type) {
	case map[string]any:
		for name, inner := range v {
			all = append(all, jsonFields(path+"."+name, inner)...)
		}
		return all
	case []any:
		for _, inner := range v {
			all = append(all, jsonFields(path+"[]", inner)...)
		}
	case string:
		if slices.Contains([]string{".status", ".basis", ".model", ".dtype", ".device", ".theorem"}, path) {
			return []string{fmt.Sprintf("%s %q", path, v)}
		}
	}
	return append(all, fmt.Sprintf("%s %T", path, value))
}

// sameRow compares two lines of CSV, and lets numbers differ by another processor's rounding.
func sameRow(a, b string) bool {
	return slices.EqualFunc(strings.Split(a, ","), strings.Split(b, ","), func(a, b string) bool {
		x, errX := strconv.ParseFloat(a, 64)
		y, errY := strconv.ParseFloat(b, 64)
		return a == b || errX == nil && errY == nil && math.Abs(x-y) <= 1e-9*(1+math.Abs(x))
	})
}

func TestReleasedCommandLinesStillWork(t *testing.T) {
	if *record != "" {
		recordRelease(newFolder(t), filepath.Join("testdata", "released", *record))
		return
	}
	t.Parallel()
	for _, path := range releasedFiles(t, "transcript.txt") {
		text := "\n" + strings.TrimSpace(string(must(os.ReadFile(path))))
		for _, entry := range strings.Split(text, "\n$ ")[1:] {
			line, rest, _ := strings.Cut(entry, "\n")
			t.Run(filepath.Base(filepath.Dir(path))+"/"+line, func(t *testing.T) {
				f := folder{t, t.TempDir()}
				if err := os.CopyFS(f.dir, os.DirFS(filepath.Dir(path))); err != nil {
					t.Fatal(err)
				}
				got, want := f.promises(line), strings.Split(rest, "\n")
				if strings.HasPrefix(line, "predict") && !strings.HasSuffix(line, "--help") {
					if !slices.EqualFunc(got, want, sameRow) {
						t.Errorf("got %q; want %q", got, want)
					}
					return
				}
				for _, promise := range want {
					if !slices.Contains(got, promise) {
						t.Errorf("%q is missing from %q", promise, got)
					}
				}
			})
		}
	}
}

// Saving what was loaded shows any part of a file that Load passed over.
func TestReleasedModelsOpenWhole(t *testing.T) {
	for _, path := range releasedFiles(t, "*.npz") {
		again := filepath.Join(t.TempDir(), "again.npz")
		if err := (folder{t, "."}).model(path).Save(again); err != nil {
			t.Fatal(err)
		}
		got := archiveEntries(again)
		for name, want := range archiveEntries(path) {
			if !reflect.DeepEqual(got[name], want) {
				t.Errorf("%s: %s came back as %.300v; want %.300v", path, name, got[name], want)
			}
		}
	}
}

// archiveEntries returns each array of a model file as bytes, and each field of its JSON decoded.
func archiveEntries(path string) map[string]any {
	archive := must(zip.OpenReader(path))
	defer archive.Close()
	entries := map[string]any{}
	for _, file := range archive.File {
		if content := must(fs.ReadFile(archive, file.Name)); json.Unmarshal(content, &entries) != nil {
			entries[file.Name] = content
		}
	}
	return entries
}

func releasedFiles(t *testing.T, pattern string) []string {
	paths := must(filepath.Glob(filepath.Join("testdata", "released", "*", pattern)))
	if len(paths) == 0 {
		t.Fatalf("testdata/released has no %s", pattern)
	}
	return paths
}

// A transcript cannot hold these, which need a signal or a GPU.
func TestReleasedCancellingAndDeviceChecks(t *testing.T) {
	if exitCancelled != 130 {
		t.Errorf("a cancelled command exits with %d", exitCancelled)
	}
	got := must(json.Marshal(deviceEntry{Name: "cuda:0", Error: "refused", Kernels: []kernelEntry{{Kernel: "axpy", DType: "f32", Error: 0.5}}}))
	if want := `{"name":"cuda:0","error":"refused","kernels":[{"kernel":"axpy","dtype":"f32","error":0.5,"ok":false}]}`; string(got) != want {
		t.Errorf("got %s; want %s", got, want)
	}
}
