package report

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/internal/numeric"
)

func (r *Report) addRuns(name, who, method string, seconds ...float64) {
	for i, s := range seconds {
		r.Runs = append(r.Runs, Run{Workload: name, Who: who, Method: method, Seed: uint64(i + 1), Reached: s > 0, Seconds: math.Abs(s), Passes: 10})
	}
}

func checkTargets(t *testing.T, r *Report, want ...Target) {
	t.Helper()
	got := r.Targets()
	if len(got) != len(want) {
		t.Fatalf("got %+v", got)
	}
	for i, w := range want {
		same := math.Abs(float64(got[i].Ratio-w.Ratio)) < 1e-12 || !numeric.Finite(float64(w.Ratio)) && !numeric.Finite(float64(got[i].Ratio))
		if !same || got[i].Verdict() != w.Measure {
			t.Errorf("%s is %v and %s; want %v and %s", got[i].Measure, got[i].Ratio, got[i].Verdict(), w.Ratio, w.Measure)
		}
	}
}

func verdict(word string, ratio float64) Target { return Target{Measure: word, Ratio: Number(ratio)} }

func TestCertificatesAreComparedWithTheBestMedian(t *testing.T) {
	r := new(Report)
	for _, w := range workload.All()[:5] {
		r.addRuns(w.Name, Ours, DefaultMethod, 1, 9, 0.5)
		r.addRuns(w.Name, Ours, "adam", 0.1, 0.1, 0.1)    // no peer, and not the default
		r.addRuns(w.Name, peer.JAX, "a", 0.1, -0.1, -0.1) // quick, but mostly in vain
		r.addRuns(w.Name, peer.NumPy, "a", 5, 5, 5)
		r.addRuns(w.Name, peer.NumPy, "b", 4, 40, 2)
	}
	r.addRuns(workload.Sensing, Gonum, "a", 0.125)
	checkTargets(t, r, verdict("met", 4), verdict("met", 4), verdict("met", 4), verdict("met", 4), verdict("missed", 2), verdict("missed", 0.125))
}

func TestAWorkloadThatIsAbsentLeavesTheMeanUnmeasured(t *testing.T) {
	r := new(Report)
	r.addRuns(workload.FashionMLP, Ours, DefaultMethod, -1)
	r.addRuns(workload.FashionMLP, peer.NumPy, "a", 5)
	unknown := verdict("not measured", math.NaN())
	checkTargets(t, r, verdict("missed", 0), unknown, unknown, verdict("missed", 0), unknown, unknown)
}

func TestTimingsAndMemoryBecomeRatios(t *testing.T) {
	square, skinny := Case{Group: Products, Name: "a", Flops: 2 << 30}, Case{Group: Products, Name: "b", Flops: 1e6}
	step := Case{Group: workload.FashionMLP, Name: Difference, Size: 64}
	r := &Report{Memory: []Memory{{DataBytes: 1e9, PeakBytes: 2.1e9}}, Timings: []Timing{
		{Case: square, Who: Ours, Seconds: []float64{1, 7, 1}}, {Case: square, Who: peer.NumPy, Seconds: []float64{0.95}},
		{Case: skinny, Who: Ours, Seconds: []float64{1}}, {Case: skinny, Who: peer.NumPy, Seconds: []float64{0.95}},
		{Case: step, Who: Ours, Seconds: []float64{1}}, {Case: step, Who: peer.Torch, Seconds: []float64{3}},
		{Case: step, Who: peer.TorchCompile, Note: "failed: no compiler"}, {Case: step, Who: peer.JAX, Seconds: []float64{1.5}},
	}}
	checkTargets(t, r, verdict("met", 0.95), verdict("missed", 0.95), verdict("missed", 1.5), verdict("missed", 1.5))
}

func TestARateAboveThePeakIsNoShareOfIt(t *testing.T) {
	c := Case{DType: "f32", Flops: 6}
	r := &Report{Timings: []Timing{{Case: c, Who: Ours, Seconds: []float64{2}}}}
	for peak, want := range map[float64]string{4: "0.75", 2: "NaN", 0: "NaN"} {
		r.Machine.PeakFlops = map[string]float64{"f32": peak}
		if got := fmt.Sprint(r.shareOfPeak(c, Ours)); got != want {
			t.Errorf("with a peak of %v the share is %s, not %s", peak, got, want)
		}
	}
}

func TestExponentOfAPowerLaw(t *testing.T) {
	s := Series{Values: []float64{1, 0.1, 0.01}, Gradients: []float64{7, 7e2, 7e4}}
	if !(math.Abs(s.Exponent()+2) < 1e-12) {
		t.Errorf("got %v", s.Exponent())
	}
}

// The values are those that Remarks 5.6, 5.8 and 6.5 of the paper state in words.
func TestBoundsMatchThePapersRemarks(t *testing.T) {
	for i, c := range []struct{ got, want float64 }{
		{snvrgFinite.power(2, 0.5), 3.5}, {svrgFinite.power(2, 0.5), 3.5},
		{snvrgFinite.power(1.2, 0.5), 1.2 + 1.5}, {svrgFinite.power(1.2, 0.5), 0.8 + 2},
		{svrgFinite.power(0.6, 0.5) - snvrgFinite.power(0.6, 0.5), 0.6 / 6},
		{snvrgOnline.power(0, 1.2), 6}, {scsgOnline.power(0, 1.2), 6}, {natashaOnline.power(0, 1.2), 6},
		{snvrgOnline.power(0, 0.6), 2 + 1.8}, {natashaOnline.power(0, 0.6), 3.6},
		{flashFinite.power(3, 0.5), snvrgFiniteThird.power(3, 0.5)},
		{flashOnline.power(0, 0.5) - snvrgOnlineThird.power(0, 0.5), 1.0 / 3},
	} {
		if !(math.Abs(c.got-c.want) < 1e-12) {
			t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
		}
	}
}

func TestFiguresHaveThreeDigits(t *testing.T) {
	for v, want := range map[float64]string{0: "0", 1: "1.00", 9.9996: "10.0", 99.96: "100", 0.012345: "0.0123", 12345.6: "12346", 3e-7: "3.0e-07", math.Inf(1): absent} {
		if got := figure(v); got != want {
			t.Errorf("%v is shown as %s, want %s", v, got, want)
		}
	}
}

func TestAPeersComplaintStaysInItsCell(t *testing.T) {
	var text strings.Builder
	err := (&Report{Peers: map[string]string{"jax": "a|b\n<c>"}}).WriteMarkdown(&text)
	if err != nil || !strings.Contains(text.String(), `a\|b &lt;c>`) {
		t.Errorf("got %v:\n%s", err, text.String())
	}
}
