// Package report holds what the suite measured, and turns it into tables, JSON and plots.
package report

import (
	"encoding/json"
	"io"
	"math"
	"path/filepath"
	"slices"

	"github.com/localmin/localmin/internal/atomicfile"
	"github.com/localmin/localmin/internal/numeric"
)

// Who was measured, besides the Python peers.
const (
	Ours      = "localmin"
	OneThread = "localmin, one thread"
	Gorgonia  = "gorgonia"
	Gonum     = "gonum"
)

// DefaultMethod is the Method of our runs with no setting changed.
const DefaultMethod = "snvrg+"

// The groups of timings, besides a workload's name for its gradients.
const (
	Products = "gemm"
	Vectors  = "vectors"
	Rows     = "rows"
	Reading  = "reading"
)

// The operations of an objective.
const (
	Gradient    = "gradient"
	Difference  = "difference"
	PerSample   = "per-sample"
	SampleNorms = "sample-norms"
	Hessian     = "hessian"
)

// Report is the content of bench.json.
type Report struct {
	Format  int     `json:"format"`
	Toy     bool    `json:"toy"`
	Machine Machine `json:"machine"`
	// Peers gives each peer's version, or why it did not run.
	Peers map[string]string `json:"peers"`
	// Notes say what was left out, and why.
	Notes   []string `json:"notes,omitempty"`
	Timings []Timing `json:"timings,omitempty"`
	Memory  []Memory `json:"memory,omitempty"`
	Runs    []Run    `json:"runs,omitempty"`
	Scaling []Series `json:"scaling,omitempty"`
}

// Machine describes where the suite ran.
type Machine struct {
	Processor string `json:"processor"`
	Platform  string `json:"platform"`
	Device    string `json:"device"`
	Threads   int    `json:"threads"`
	// PeakFlops is keyed by "f32" and "f64". Bandwidth is in bytes a second.
	PeakFlops map[string]float64 `json:"peak_flops,omitempty"`
	Bandwidth float64            `json:"bandwidth,omitempty"`
}

// Case is one thing to time.
type Case struct {
	Group string `json:"group"`
	Name  string `json:"name"`
	DType string `json:"dtype"`
	// Size is the batch, the rows or the elements; a product has its size in its name.
	Size  int     `json:"size,omitempty"`
	Flops float64 `json:"flops,omitempty"`
	Bytes float64 `json:"bytes,omitempty"`
}

// Timing is one candidate on one case.
type Timing struct {
	Case
	Who string `json:"who"`
	// Seconds has the time of one call in each round. Without any, Note says why.
	Seconds []float64 `json:"seconds,omitempty"`
	Note    string    `json:"note,omitempty"`
}

// Memory is the peak resident size of one localmin fit.
type Memory struct {
	Name      string  `json:"name"`
	DataBytes float64 `json:"data_bytes"`
	PeakBytes float64 `json:"peak_bytes"`
}

// Run is one attempt on a workload.
type Run struct {
	Workload string `json:"workload"`
	Who      string `json:"who"`
	Method   string `json:"method"`
	// Setting is what tuning chose for the method, in words. Empty means automatic.
	Setting string `json:"setting,omitempty"`
	Seed    uint64 `json:"seed"`
	// Reached says that the run met the workload's stop. Otherwise Status says why not.
	Reached bool   `json:"reached"`
	Status  string `json:"status"`
	// Limit is the budget in seconds, if there was one.
	Limit    float64 `json:"limit,omitempty"`
	Seconds  float64 `json:"seconds"`
	Passes   float64 `json:"passes"`
	Escapes  int     `json:"escapes"`
	Loss     Number  `json:"loss"`
	GradNorm Number  `json:"grad_norm"`
	// Eps and EpsH are the tolerances that the run ended with.
	Eps  Number `json:"eps"`
	EpsH Number `json:"eps_h"`
	// Score measures the point against a known answer or unseen data.
	ScoreName string `json:"score_name,omitempty"`
	Score     Number `json:"score,omitempty"`
}

// Series is a method's cost as one quantity varies.
type Series struct {
	Method  string `json:"method"`
	Against string `json:"against"`
	// Bound is the paper's exponent, in words.
	Bound string `json:"bound"`
	// Gradients[i] is the median count at Values[i]. A value that was not reached is left out.
	Values    []float64 `json:"values"`
	Gradients []float64 `json:"gradients"`
}

// Number is null in JSON unless it is finite.
type Number float64

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !numeric.Finite(float64(n)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// Median returns the middle value, or NaN of none.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// WriteJSON writes the measurements, and the targets that follow from them.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(struct {
		*Report
		Targets []Target `json:"targets,omitempty"`
	}{r, r.Targets()})
}

// Save replaces bench.json and bench.md in folder.
func (r *Report) Save(folder string) error {
	if err := atomicfile.Write(filepath.Join(folder, "bench.json"), r.WriteJSON); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(folder, "bench.md"), r.WriteMarkdown)
}
