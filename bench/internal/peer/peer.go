// Package peer runs the Python scripts of bench/peers, one process for each
// library, and speaks to them in lines of JSON.
package peer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/localmin/localmin/internal/advice"
)

// The libraries, as serve.py names them.
const (
	NumPy         = "numpy"
	Torch         = "torch"
	TorchCompile  = "torch-compile"
	JAX           = "jax"
	Pandas        = "pandas"
	PandasPyArrow = "pandas-pyarrow"
	ScikitLearn   = "scikit-learn"
)

// Names lists them all.
var Names = []string{NumPy, Torch, TorchCompile, JAX, Pandas, PandasPyArrow, ScikitLearn}

var (
	// ErrMissing is wrapped by the error for a library that is not installed.
	ErrMissing = errors.New("missing")
	// ErrUnsupported is wrapped by the error for a task that a library has no code for.
	ErrUnsupported = errors.New("unsupported")
)

// Pool starts each peer when it is first asked for.
type Pool struct {
	// Python is the interpreter, and Device is "cpu" or "cuda:N".
	Python, Device string
	// Folder is temporary, and takes the scripts and the arrays.
	Folder string

	peers map[string]*Peer
}

// Open makes the Folder, and copies the folder "peers" of scripts to it.
func (p *Pool) Open(scripts fs.FS) (err error) {
	p.peers = map[string]*Peer{}
	if p.Folder, err = os.MkdirTemp("", "localmin-bench"); err != nil {
		return err
	}
	return os.CopyFS(p.Folder, scripts)
}

// Peer is one library's process.
type Peer struct {
	Version string

	folder   string
	loaded   map[string]error // for each problem given to it, why it cannot run that
	process  *exec.Cmd
	requests io.WriteCloser
	replies  *json.Decoder
	stderr   bytes.Buffer
	err      error // why it cannot be used
}

// Get returns a running peer. Ending ctx ends its process.
func (p *Pool) Get(ctx context.Context, name string) (*Peer, error) {
	if p.peers[name] == nil {
		threads := strconv.Itoa(runtime.GOMAXPROCS(0))
		command := exec.CommandContext(ctx, p.Python, filepath.Join(p.Folder, "peers", "serve.py"), name, "--device", p.Device, "--threads", threads)
		command.Env = environment(os.Environ(), name, threads)
		started := &Peer{process: command, folder: p.Folder, loaded: map[string]error{}}
		started.err = started.start()
		p.peers[name] = started
	}
	return p.peers[name], p.peers[name].err
}

// environment gives a library its best conditions. Later entries win.
func environment(inherited []string, name, threads string) []string {
	kept := slices.DeleteFunc(slices.Clone(inherited), func(entry string) bool {
		return strings.HasPrefix(entry, "OPENBLAS_CORETYPE=") || strings.HasPrefix(entry, "OPENBLAS_L2_SIZE=")
	})
	blasThreads := threads
	if name != NumPy {
		blasThreads = "1" // NumPy's idle threads would spin against the library's own
	}
	return append(kept,
		"OMP_NUM_THREADS="+threads, "MKL_NUM_THREADS="+threads, "OPENBLAS_NUM_THREADS="+blasThreads,
		// Without these glibc returns large temporaries to the system, and each is faulted in anew.
		"MALLOC_MMAP_THRESHOLD_=1073741824", "MALLOC_TRIM_THRESHOLD_=4294967296",
		"TORCHINDUCTOR_COMPILE_THREADS=1",     // no helpers that start up while others are timed
		"XLA_PYTHON_CLIENT_PREALLOCATE=false", // JAX shares the GPU
	)
}

func (p *Peer) start() (err error) {
	if p.requests, err = p.process.StdinPipe(); err != nil {
		return err
	}
	replies, err := p.process.StdoutPipe()
	if err != nil {
		return err
	}
	p.replies, p.process.Stderr = json.NewDecoder(replies), &p.stderr
	if err := p.process.Start(); err != nil {
		return advice.Errorf("%w: %w; name an interpreter with %v", ErrMissing, err, advice.In("Options")("Python"))
	}
	var hello struct{ Version string }
	err = p.ask("hello", nil, &hello)
	if p.err != nil && strings.Contains(p.err.Error(), "No module named") {
		return fmt.Errorf("%w: %s", ErrMissing, LastLine(&p.stderr))
	}
	p.Version = hello.Version
	return err
}

type fields = map[string]any

// ask sends one request and decodes its reply.
func (p *Peer) ask(op string, arguments fields, reply any) error {
	if p.err != nil {
		return p.err
	}
	var raw json.RawMessage
	err := json.NewEncoder(p.requests).Encode(fields{"op": op, "arguments": arguments})
	if err == nil {
		err = p.replies.Decode(&raw)
	}
	if err != nil {
		p.stop()
		p.err = fmt.Errorf("the process ended (%v): %s", p.process.ProcessState, LastLine(&p.stderr))
		return p.err
	}
	var refusal struct{ Missing, Unsupported, Failed string }
	switch err := json.Unmarshal(raw, &refusal); {
	case err != nil:
		return err
	case refusal.Missing != "":
		return fmt.Errorf("%w: %s", ErrMissing, refusal.Missing)
	case refusal.Unsupported != "":
		return fmt.Errorf("%w: %s", ErrUnsupported, refusal.Unsupported)
	case refusal.Failed != "":
		return errors.New(refusal.Failed)
	}
	return json.Unmarshal(raw, reply)
}

// LastLine returns the last line that a stopped process printed.
func LastLine(output *bytes.Buffer) string {
	text := strings.TrimSpace(output.String())
	return text[strings.LastIndexByte(text, '\n')+1:]
}

func (p *Peer) stop() {
	if p.process.Process != nil && p.process.ProcessState == nil {
		p.requests.Close()
		_ = p.process.Wait() // a failure has been reported by the request that met it
	}
}

// Close ends every process, and removes the Folder.
func (p *Pool) Close() error {
	for _, peer := range p.peers {
		peer.stop()
	}
	return os.RemoveAll(p.Folder)
}
