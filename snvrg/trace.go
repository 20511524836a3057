package snvrg

import "time"

// trace holds a run's history as rows of numbers, which a checkpoint can keep.
type trace struct {
	rows []float64
	// stride is how many rounds lie between rows. It doubles when the trace is full.
	stride int
}

const (
	traceWidth = 9
	// traceLimit rows are more than a plot can show, and keep a checkpoint small.
	traceLimit = 4096
)

// record adds p if it is an escape or falls on the stride.
func (t *trace) record(p Progress) {
	t.stride = max(t.stride, 1)
	if p.Round == traceLimit*t.stride {
		all := t.entries()
		t.rows, t.stride = t.rows[:0], 2*t.stride
		for _, earlier := range all {
			t.record(earlier)
		}
	}
	escaping := 0.0
	if p.Phase == Escaping {
		escaping = 1
	} else if p.Round%t.stride != 0 {
		return
	}
	t.rows = append(t.rows, escaping, float64(p.Round), float64(p.Escapes), p.Passes, p.Elapsed.Seconds(), p.Loss, p.GradNorm, p.Eps, p.EpsH)
}

func (t *trace) entries() []Progress {
	var all []Progress
	for row := t.rows; len(row) >= traceWidth; row = row[traceWidth:] {
		p := Progress{
			Phase: Descending, Round: int(row[1]), Escapes: int(row[2]), Passes: row[3],
			Elapsed: time.Duration(row[4] * float64(time.Second)), Loss: row[5], GradNorm: row[6], Eps: row[7], EpsH: row[8],
		}
		if row[0] != 0 {
			p.Phase = Escaping
		}
		all = append(all, p)
	}
	return all
}
