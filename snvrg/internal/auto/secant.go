package auto

import (
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg/internal/precond"
)

// secants corrects the preconditioner with the last few pairs of a step and the
// change in the full gradient over it, by the L-BFGS recursion.
type secants struct {
	dev            *device.Device
	steps, changes []device.Buffer // a ring
	curvatures     []float64       // stepᵀ·change
	weights        []float64
	next, count    int
	// scale multiplies the preconditioner so that it fits the newest pair.
	scale float64
}

func secantMemory(run *method.Run) int {
	switch dim := run.F.Dim(); {
	case dim <= smallDim:
		return manyPairs
	case dim <= largeDim && run.F.Samples() >= fewestBatches*run.F.Traits().MinBatch:
		return somePairs
	}
	return fewPairs
}

func newSecants(run *method.Run) *secants {
	memory := secantMemory(run)
	s := &secants{
		dev: run.Dev, steps: make([]device.Buffer, memory), changes: make([]device.Buffer, memory),
		curvatures: make([]float64, memory), weights: make([]float64, memory),
	}
	for i := range memory {
		run.State.Vector(fmt.Sprintf("secants.%d.step", i), run.F.Dim(), &s.steps[i])
		run.State.Vector(fmt.Sprintf("secants.%d.change", i), run.F.Dim(), &s.changes[i])
		run.State.Float(fmt.Sprintf("secants.%d.curvature", i), &s.curvatures[i])
	}
	run.State.Int("secants.next", &s.next)
	run.State.Int("secants.count", &s.count)
	run.State.Float("secants.scale", &s.scale)
	return s
}

// slot returns the place of the pair that is age pairs older than the newest.
func (s *secants) slot(age int) int { return (s.next - 1 - age + len(s.steps)) % len(s.steps) }

// record keeps the pair between two points, unless it curves downward.
func (s *secants) record(from, to *method.Point, p *precond.Preconditioner, scratch device.Buffer) {
	step, change := s.steps[s.next], s.changes[s.next]
	s.dev.Combine(step, 1, to.X, -1, from.X)
	s.dev.Combine(change, 1, to.Grad, -1, from.Grad)
	s.count = min(s.count, len(s.steps)-1)
	curvature := s.dev.Dot(step, change)
	s.dev.Copy(scratch, change)
	p.Apply(scratch)
	if size := s.dev.Dot(change, scratch); curvature > 0 && size > 0 {
		s.curvatures[s.next], s.scale = curvature, curvature/size
		s.next = (s.next + 1) % len(s.steps)
		s.count++
	}
}

// apply multiplies v by the corrected preconditioner. With no pairs, that is
// fallback times the preconditioner.
func (s *secants) apply(v device.Buffer, p *precond.Preconditioner, fallback float64) {
	for age := range s.count {
		i := s.slot(age)
		s.weights[i] = s.dev.Dot(s.steps[i], v) / s.curvatures[i]
		s.dev.Axpy(v, -s.weights[i], s.changes[i])
	}
	p.Apply(v)
	if s.count > 0 {
		fallback = s.scale
	}
	s.dev.Scale(v, fallback, v)
	for age := s.count - 1; age >= 0; age-- {
		i := s.slot(age)
		s.dev.Axpy(v, s.weights[i]-s.dev.Dot(s.changes[i], v)/s.curvatures[i], s.steps[i])
	}
}
