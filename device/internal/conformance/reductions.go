package conformance

import (
	"math"
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

func (s *suite) sum() {
	shapes := cases(s, [][3]int{{1, 1, 1}, {1, 300, 1}, {9, 10, 1}, {1, 37, 10}, {3, 5, 35}, {2, 0, 3}},
		[3]int{1, 50001, 1}, [3]int{2100, 10, 1}, [3]int{3, 7001, 1}, [3]int{1, 300, 128}, [3]int{1, 3001, 10},
		[3]int{2, 9, 2100}, [3]int{1, 40, 1100}, [3]int{77, 60, 6}, [3]int{33, 1, 17}, [3]int{40, 33, 1})
	for _, shape := range shapes {
		for _, dstType := range []backend.DType{s.dtype, backend.Float64} {
			for _, beta := range []float64{0, oneOf(s, 1, -0.5)} {
				r := backend.Reduction{Outer: shape[0], Count: shape[1], Inner: shape[2], Alpha: oneOf(s, 1, 0.3), Beta: beta}
				values := s.normals(r.Outer * r.Count * r.Inner)
				if r.Outer*r.Inner > 1 && r.Count > 0 {
					values[s.rng.IntN(len(values))] = math.NaN()
				}
				src, dst := s.operand(s.dtype, values), s.output(dstType, r.Outer*r.Inner, beta)
				r.Src, r.Dst = src.Buffer, dst.Buffer
				s.ops.Sum(r)
				for i := range dst.want {
					var t total
					for k := range r.Count {
						t.add(src.want[(i/r.Inner*r.Count+k)*r.Inner+i%r.Inner])
					}
					dst.expect(i, r.Alpha, t, beta)
				}
				s.verify("Sum %+v", r)
			}
		}
	}
}

func (s *suite) logitShapes() [][2]int {
	return cases(s, [][2]int{{2, 1}, {6, 10}, {4, 37}}, [2]int{500, 10}, [2]int{1400, 2}, [2]int{30, 16}, [2]int{30, 17}, [2]int{4, 2501})
}

// logits has rows that overflow a careless exponential, and one with a NaN.
func (s *suite) logits(rows, cols int) *operand {
	values := s.normals(rows * cols)
	for row := range slices.Chunk(values, cols) {
		shift, spread := oneOf(s, 0.0, 0, 1000, -1000), oneOf(s, 1.0, 3, 40)
		for i := range row {
			row[i] = row[i]*spread + shift
		}
	}
	values[s.rng.IntN(len(values))] = math.NaN()
	return s.operand(s.dtype, values)
}

// logSoftmax returns log p for a row, and the error allowed in each.
func (s *suite) logSoftmax(row []float64) (logs, slack []float64) {
	var t total
	largest := slices.Max(row)
	for _, v := range row {
		t.add(math.Exp(v - largest))
	}
	for _, v := range row {
		logP := v - largest - math.Log(t.sum)
		logs, slack = append(logs, logP), append(slack, 2*t.slack(s.dtype)/t.sum+4*roundoff(s.dtype)*math.Abs(logP))
	}
	return logs, slack
}

// underflow is more than a probability that is flushed to zero.
const underflow = 1e-37

func (s *suite) softmax() {
	for _, shape := range s.logitShapes() {
		for _, log := range []bool{false, true} {
			rows, cols := shape[0], shape[1]
			src, dst := s.logits(rows, cols), s.random(rows*cols)
			s.ops.Softmax(dst.Buffer, src.Buffer, cols, log)
			for lo := 0; lo < rows*cols; lo += cols {
				logs, slack := s.logSoftmax(src.want[lo : lo+cols])
				for j, logP := range logs {
					if dst.want[lo+j], dst.slack[lo+j] = logP, slack[j]; !log {
						dst.want[lo+j], dst.slack[lo+j] = math.Exp(logP), math.Exp(logP)*slack[j]+underflow
					}
				}
			}
			s.verify("Softmax of %v with log = %v", shape, log)
		}
	}
}

func (s *suite) crossEntropy() {
	s.wellClassifiedRow()
	for _, shape := range s.logitShapes() {
		for _, present := range cases(s, []int{1, 4, 7}, 2, 3, 5, 6) {
			rows, cols := shape[0], shape[1]
			logits, targets := s.logits(rows, cols), s.targets(rows/oneOf(s, 1, 2), cols)
			outputs := [...]*operand{s.random(rows), s.random(rows * cols), s.random(rows * cols)}
			var buffers [3]backend.Buffer
			for k, o := range outputs {
				if present>>k&1 == 1 {
					buffers[k] = o.Buffer
				} else {
					outputs[k] = &operand{want: slices.Clone(o.want), slack: slices.Clone(o.slack)}
				}
			}
			s.ops.CrossEntropy(backend.CrossEntropy{
				Rows: rows, Cols: cols, Logits: logits.Buffer, Targets: targets.Buffer,
				Loss: buffers[0], Probabilities: buffers[1], Slope: buffers[2],
			})
			for i := range rows {
				s.expectEntropy(outputs, i, logits.want[i*cols:][:cols], targets.want[i*cols%targets.Len():][:cols])
			}
			s.verify("CrossEntropy of %v with %d targets and the outputs %03b", shape, targets.Len(), present)
		}
	}
}

// wellClassifiedRow has a p that rounds to 1, and a slope that must not round to 0.
func (s *suite) wellClassifiedRow() {
	logits, targets, slope := s.operand(s.dtype, []float64{0, 40, 0}), s.operand(s.dtype, []float64{0, 1, 0}), s.random(3)
	s.ops.CrossEntropy(backend.CrossEntropy{Rows: 1, Cols: 3, Logits: logits.Buffer, Targets: targets.Buffer, Slope: slope.Buffer})
	for j, share := range []float64{1, -2, 1} {
		slope.want[j], slope.slack[j] = share*math.Exp(-40), 1e-5*math.Exp(-40)
	}
	s.verify("CrossEntropy of a well-classified row")
}

// targets mixes one-hot rows with weighted ones that do not sum to 1.
func (s *suite) targets(rows, cols int) *operand {
	values := make([]float64, rows*cols)
	for row := range slices.Chunk(values, cols) {
		row[s.rng.IntN(cols)] = 1
		for range oneOf(s, 0, 3) {
			row[s.rng.IntN(cols)] = s.rng.Float64()
		}
	}
	return s.operand(s.dtype, values)
}

func (s *suite) expectEntropy(outputs [3]*operand, row int, logits, targets []float64) {
	loss, probabilities, slope := outputs[0], outputs[1], outputs[2]
	logs, slack := s.logSoftmax(logits)
	weight := 0.0
	loss.want[row] = 0
	for j, t := range targets {
		weight += t
		loss.want[row] -= t * logs[j]
		loss.slack[row] += 2 * t * slack[j]
	}
	for j, t := range targets {
		i, p := row*len(targets)+j, math.Exp(logs[j])
		probabilities.want[i], probabilities.slack[i] = p, p*slack[j]+underflow
		slope.want[i], slope.slack[i] = p*weight-t, 2*weight*probabilities.slack[i]+4*roundoff(s.dtype)*t
	}
}
