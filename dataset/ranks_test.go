package dataset

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/localmin/localmin/device"
)

// member is one of a group of goroutines. links[from][to] carries their messages.
type member struct {
	rank  int
	links [][]chan []byte
}

func (m member) Rank() int { return m.rank }
func (m member) Size() int { return len(m.links) }

func (m member) AllGather(message []byte) ([][]byte, error) {
	for _, link := range m.links[m.rank] {
		link <- message
	}
	messages := make([][]byte, m.Size())
	for from := range messages {
		select {
		case messages[from] = <-m.links[from][m.rank]:
		case <-time.After(time.Minute):
			return nil, errors.New("a rank never came")
		}
	}
	return messages, nil
}

func onRanks(size int, opts Options, read func(rank int, opts Options) (*Set, error)) ([]*Set, []error) {
	links := make([][]chan []byte, size)
	for from := range links {
		for range size {
			links[from] = append(links[from], make(chan []byte, 2))
		}
	}
	sets, errs := make([]*Set, size), make([]error, size)
	var running sync.WaitGroup
	for rank := range size {
		own := opts
		own.Group = member{rank, links}
		running.Go(func() { sets[rank], errs[rank] = read(rank, own) })
	}
	running.Wait()
	return sets, errs
}

func readShards(shards []string, t *testing.T, opts Options) ([]*Set, []error) {
	paths := make([]string, len(shards))
	for i, shard := range shards {
		paths[i] = writeFile(t, shard)
	}
	return onRanks(len(paths), opts, func(rank int, opts Options) (*Set, error) { return Read(paths[rank], opts) })
}

// wantParts checks that the ranks agree, and that their rows in turn are those of whole.
func wantParts(t *testing.T, whole *Set, parts []*Set, errs []error) {
	t.Helper()
	var values []float64
	var targets []string
	var triples Triples
	for rank := range parts {
		part := must(t)(parts[rank], errs[rank])
		if !reflect.DeepEqual(part.Preparation, parts[0].Preparation) || !slices.Equal(part.SpellNotices(asPair), parts[0].SpellNotices(asPair)) ||
			!slices.Equal(part.Notices, parts[0].Notices) ||
			!slices.Equal(part.RankRows, parts[0].RankRows) || part.RankRows[rank] != part.Rows() {
			t.Fatalf("rank %d disagrees:\n%+v\n%+v", rank, part, parts[0])
		}
		if whole.Targets != nil && (!slices.Equal(part.Targets.Classes, whole.Targets.Classes) || part.Targets.Whole != whole.Targets.Whole) {
			t.Errorf("rank %d has the targets %v", rank, part.Targets)
		}
		if part.Fingerprint != whole.Fingerprint {
			t.Errorf("rank %d has the fingerprint %x, not %x", rank, part.Fingerprint, whole.Fingerprint)
		}
		if whole.Targets != nil {
			wantClose(t, "mean target", []float64{part.Targets.Mean}, []float64{whole.Targets.Mean}, 1e-15)
		}
		values, targets = append(values, features(part)...), append(targets, labels(part)...)
		if part.Triples != nil {
			triples.Rows, triples.Cols = append(triples.Rows, part.Triples.Rows...), append(triples.Cols, part.Triples.Cols...)
		}
	}
	wantClose(t, "features", values, features(whole), 1e-12)
	if !slices.Equal(targets, labels(whole)) || whole.Triples != nil && !reflect.DeepEqual(&triples, whole.Triples) {
		t.Errorf("the ranks hold %v %v, not %s", triples, targets, summary(whole))
	}
}

func TestRanksSplitOneFile(t *testing.T) {
	five := npyFile("<f8", "False", "5, 2", []float64{1e9, 2, 1e9 + 4, 4, 1e9 + 1, 7, 1e9, 9, 1e9, 0})
	fiveLabels := npyFile("<i4", "False", "5,", []int32{3, 3, 1, 1, 2})
	for name, c := range map[string]struct {
		text string
		opts Options
	}{
		"npy":           {five, Options{Labels: writeFile(t, fiveLabels)}},
		"text labels":   {five, Options{Labels: writeFile(t, "y\na\nNA\nb\nb\nc\n"), DropIncomplete: true}},
		"Fortran":       {npyFile("|u1", "True", "3, 2", []byte{1, 2, 4, 8, 16, 32}), Options{Target: "1"}},
		"npz":           {npzFile("X", five, "y", fiveLabels), Options{}},
		"IDX":           {gzipped(idxFile("abcdefghij", 5, 1, 2)), Options{Labels: writeFile(t, gzipped(idxFile("\x01\x01\x02\x02\x03", 5)))}},
		"table":         {cleanTable, Options{}},
		"table, labels": {cleanTable, Options{Labels: writeFile(t, "y\nu\nv\nv\n")}},
		"LIBSVM":        {"1 2:1\n1 5:2\n-1 0:3\n", Options{}},
		"made dense":    {"1 2:1\n1 5:2\n-1 1:3\n", Options{Layout: Dense, Scale: scaleStandard}},
		"triples":       {"b::y::1\na::z::2.5\nc::y::3\n", Options{}},
		"Matrix Market": {banner + "coordinate real symmetric\n3 3 2\n2 1 4\n3 3 5\n", asRatings},
	} {
		c.opts.DType, c.opts.Split = device.Float64, true
		path := writeFile(t, c.text)
		for _, size := range []int{2, 3, 7} {
			t.Run(fmt.Sprint(name, " on ", size), func(t *testing.T) {
				whole := must(t)(Read(path, c.opts))
				parts, errs := onRanks(size, c.opts, func(_ int, opts Options) (*Set, error) { return Read(path, opts) })
				wantParts(t, whole, parts, errs)
				parts, errs = onRanks(size, c.opts, func(_ int, opts Options) (*Set, error) { return whole.Preparation.Read(path, opts) })
				wantParts(t, whole, parts, errs)
			})
		}
	}
}

func TestRanksReadTheirOwnFiles(t *testing.T) {
	const header = "a,k,y\n"
	for name, shards := range map[string][]string{
		"table":   {"", header + "1,q,v\n", header, "5,p,u\n2,r,u\n7,p,u\n", header + "3,q,w\n"},
		"numbers": {"1,1\n2,1\n", "4,0.5\n", "8,1.0\n"},
		"LIBSVM":  {"1 2:1\n", "", "-1 0:3\n-1 1:1\n", "+1 7:2\n"},
		"triples": {"10::y::1\n", "", "9::z::2\n10::x::3\n"},
	} {
		t.Run(name, func(t *testing.T) {
			opts := Options{DType: device.Float64}
			parts, errs := readShards(shards, t, opts)
			wantParts(t, must(t)(readText(strings.ReplaceAll(strings.Join(shards, ""), header, ""), opts)), parts, errs)
		})
	}
}

func TestOneRanksErrorIsEveryRanks(t *testing.T) {
	for want, shards := range map[string][]string{
		`:2: column 1 holds "NA"`: {"1,2\n", "3,4\nNA,6\n", "7,8\n"},
		"2 feature columns here":  {"1,2\n", "3,4,5\n"},
		`"b" here and "a" there`:  {"a,b,y\n1,2,3\n", "b,a,y\n1,2,3\n"},
		"Categorical=":            {"1,2\n", "p,4\np,5\n"},
		"mostly numbers":          {"1,2\n3,4\n5,6\n", "a,y\n7,x\n"},
		"Format=":                 {"1,2\n", "1 1:2\n"},
		"no rows":                 {"", ""},
		"DType=f64":               {"1 1:1\n", "1 1:1e60\n"},
	} {
		_, errs := readShards(shards, t, Options{})
		for _, err := range errs {
			if wantError(t, err, want); err.Error() != errs[0].Error() {
				t.Errorf("%q differs from %q", err, errs[0])
			}
		}
	}
}

func TestAMissingFileMatchesErrNotExistOnEveryRank(t *testing.T) {
	paths := []string{writeFile(t, "1,2\n"), filepath.Join(t.TempDir(), "absent")}
	_, errs := onRanks(2, Options{}, func(rank int, opts Options) (*Set, error) { return Read(paths[rank], opts) })
	for rank, err := range errs {
		if !errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
			t.Errorf("rank %d has %#v", rank, err)
		}
	}
}

func TestShareGivesEachRankItsRows(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"all": "1,0\n2,0\n4,1\n", "x00": "1\n2\n", "x01": "4\n", "y0": "0\n0\n", "y1": "1\n", "z0": "", "z1": "", "z2": ""} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	read := func(labels string, paths ...string) ([]*Set, []error) {
		return onRanks(2, raw(Options{Labels: labels}), func(rank int, opts Options) (*Set, error) {
			own, err := opts.Share(opts.Group, paths[rank%len(paths)])
			if err != nil {
				return nil, err
			}
			return Read(own, opts)
		})
	}
	for path, labels := range map[string]string{"all": "", "x{rank:02}": "y{rank}"} {
		parts, errs := read(labels, path)
		wantParts(t, must(t)(Read("all", raw(Options{}))), parts, errs)
	}
	for want, c := range map[string][]string{
		"z2 would be left out":                  {"", "z{rank}"},
		"both the data and Options.Labels":      {"y0", "x{rank:02}"},
		"only one of ranks 0 and 1 has {rank}":  {"", "y{rank}", "all"},
		"is not the same file on ranks 0 and 1": {"", "x00", "x01"},
	} {
		_, errs := read(c[0], c[1:]...)
		for rank, err := range errs {
			if bad, ok := errors.AsType[*Error](err); !ok || !strings.Contains(bad.Error(), want) {
				t.Errorf("rank %d has %v; want %q", rank, err, want)
			}
		}
	}
}

func TestSharingNeedsAGroup(t *testing.T) {
	_, err := new(Options).Share(nil, "x{rank}")
	if _, ok := errors.AsType[*Error](err); !ok {
		t.Errorf("got %v", err)
	}
}

func TestFingerprintTellsDataApart(t *testing.T) {
	seen := make(map[uint64]string)
	for _, text := range []string{
		"1,2,0\n3,4,1\n", "3,4,1\n1,2,0\n", "2,1,0\n3,4,1\n", "1,2,1\n3,4,0\n", "-1,-2,0\n3,4,1\n", "1,2,0\n3,4.0000001,1\n",
		"k,y\na,0\nb,1\n", "k,y\nb,0\na,1\n", "1,u\n2,v\n", "1,v\n2,u\n",
		"1 1:1 3:1\n", "1 2:1 3:1\n", "1 1:2 3:1\n", "a::x::1\nb::y::1\n", "a::y::1\nb::x::1\n",
	} {
		for _, opts := range []Options{{}, {Divisor: 2}} {
			set := must(t)(readText(text, opts))
			if other, ok := seen[set.Fingerprint]; ok && (set.Triples == nil || other != text) {
				t.Errorf("%q and %q share a fingerprint", text, other)
			}
			seen[set.Fingerprint] = text
		}
	}
}

type brokenGroup struct{}

func (brokenGroup) Rank() int                          { return 0 }
func (brokenGroup) Size() int                          { return 2 }
func (brokenGroup) AllGather([]byte) ([][]byte, error) { return nil, errors.New("link down") }

func TestGroupFailureIsNotBadInput(t *testing.T) {
	_, err := readText("1,2\n", Options{Group: brokenGroup{}})
	if _, badInput := errors.AsType[*Error](err); err == nil || badInput {
		t.Errorf("got %#v", err)
	}
}
