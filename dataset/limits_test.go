package dataset

import (
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
)

func TestHeadersAreNotBelieved(t *testing.T) {
	for name, text := range map[string]string{
		"npy rows":     npyFile("<f8", "False", "100000000000, 100", make([]byte, 800)),
		"npy width":    npyFile("<f8", "False", "1, 100000000000", []byte{}),
		"npy overflow": npyFile("<f8", "False", "4294967296, 4294967296", []byte{}),
		"npy Fortran":  npyFile("<f8", "True", "100000000000, 100", []byte{}),
		"npy header":   "\x93NUMPY\x02\x00\xff\xff\xff\xff",
		"npz":          npzFile("X", npyFile("<f8", "False", "100000000000, 100", []byte{})),
		"IDX":          idxFile("\x01", 4_000_000_000, 28, 28),
		"coordinates":  banner + "coordinate real general\n2000000000 60000000 99999999999\n1 1 1\n",
	} {
		for _, path := range []string{"-", writeFile(t, text), writeFile(t, gzipped(text))} {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := Read(path, Options{Stdin: strings.NewReader(text)})
			runtime.ReadMemStats(&after)
			wantError(t, err)
			if used := after.TotalAlloc - before.TotalAlloc; used > 2<<20 {
				t.Errorf("%s: allocated %d bytes before %v", name, used, err)
			}
		}
	}
}

// endless repeats one byte.
type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestLimits(t *testing.T) {
	_, err := readText(strings.Repeat("1,", maxColumns+5), Options{Delimiter: "comma"})
	wantError(t, err, "columns")
	if testing.Short() {
		return
	}
	_, err = Read("-", Options{Stdin: endless('1')})
	wantError(t, err, ":1:", "limit of 64 MiB")
	_, err = Read("-", Options{Stdin: io.MultiReader(strings.NewReader(strings.Repeat("1,2\n", sampleBytes)), endless('1'))})
	wantError(t, err, ":262145:", "limit of 64 MiB")
}

func TestDecompressionLimit(t *testing.T) {
	src, err := newSource(strings.NewReader(gzipped("1,2\n")), nil)
	if err != nil {
		t.Fatal(err)
	}
	_, err = (&expander{raw: &countingReader{count: 1 << 20}, size: src.size, expanded: 1 << 30}).Read(make([]byte, 1))
	if err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("got %v", err)
	}
	// An array states its size, so it is refused before any of it is expanded.
	_, err = Read(writeFile(t, gzipped(idxFile("", 1<<20, 1<<10))+strings.Repeat("x", 2<<20)), Options{})
	wantError(t, err, "would expand")
}

func TestGzipBombIsRefusedBeforeItIsParsed(t *testing.T) {
	if testing.Short() {
		t.Skip("decompresses 512 MiB")
	}
	const member = 1 << 20
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, strings.Repeat("1,2\n", member/4))
	_ = w.Close()
	src, err := fileInput(writeFile(t, strings.Repeat(packed.String(), 600)), nil).open()
	if err != nil {
		t.Fatal(err)
	}
	defer src.file.Close()
	delivered, err := io.Copy(io.Discard, src.reader)
	if err == nil || !strings.Contains(err.Error(), "limit") || delivered > 32*member {
		t.Errorf("got %v after %d bytes", err, delivered)
	}
}

func TestEveryCutIsNoticed(t *testing.T) {
	for name, text := range map[string]string{
		"gzip": gzipped(cleanTable), "gzipped npy": gzipped(smallArray), "npy": smallArray,
		"npz": npzFile("X", smallArray), "IDX": idxFile("abcd", 2, 2),
	} {
		for length := range len(text) {
			if _, err := readText(text[:length], Options{}); err == nil {
				t.Errorf("%s cut to %d of %d bytes was accepted", name, length, len(text))
			}
		}
	}
}

func TestUnreadableInput(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent.csv")
	_, err := Read(path, Options{})
	if wantError(t, err, path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%v hides its cause", err)
	}
	_, err = Read(t.TempDir(), Options{})
	wantError(t, err)
	_, err = readText("1,2\n", Options{Labels: path})
	wantError(t, err, path)
	_, err = Read("-", Options{Stdin: io.MultiReader(strings.NewReader(cleanTable), iotest.ErrReader(errors.New("disk fault")))})
	wantError(t, err, "disk fault")
}
