package method_test

import (
	"context"
	"fmt"
	"log"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// barzilaiBorwein is gradient descent whose step is the inverse of the curvature
// along the last move.
type barzilaiBorwein struct{}

func (barzilaiBorwein) Name() string { return "barzilai-borwein" }

func (barzilaiBorwein) Start(run *method.Run) (method.Stepper, error) {
	s := &stepper{run: run}
	run.State.Float("barzilai-borwein.step", &s.step) // Checkpoints keep it.
	run.Plan.Add(run.F.Dim(), &s.change)              // Scratch is lost between rounds.
	return s, nil
}

type stepper struct {
	run    *method.Run
	step   float64
	change device.Buffer
}

func (s *stepper) Descend(ctx context.Context) (method.Outcome, error) {
	run := s.run
	if s.step == 0 {
		s.step = run.PlainStep()
	}
	for range 50 {
		if err := run.TryStep(ctx, -s.step, run.At.Grad); err != nil {
			return method.Stepped, err // This is also how a budget ends the run.
		}
		if !run.Improved() {
			s.step /= 2
			continue
		}
		run.Dev.Combine(s.change, 1, run.At.Grad, -1, run.Trial.Grad)
		if bend := run.Dev.Dot(s.change, run.At.Grad); bend > 0 {
			s.step *= run.At.GradNorm * run.At.GradNorm / bend
		}
		run.Accept()
		return method.Stepped, nil
	}
	s.step = 0
	return run.GiveUp()
}

// From (1, 0) the gradient of x² − y² + y⁴ leads straight to a saddle. The method
// knows nothing of saddles, and still ends on a certified minimum.
func Example() {
	dev, err := device.Open("cpu", device.Float64)
	if err != nil {
		log.Fatal(err)
	}
	defer dev.Close()
	f, err := objective.FromFunc(dev, objective.Func{Dim: 2, Samples: 1,
		Loss: func(p []float64, _ int, grad []float64) float64 {
			x, y := p[0], p[1]
			grad[0], grad[1] = 2*x, 4*y*y*y-2*y
			return x*x - y*y + y*y*y*y
		}})
	if err != nil {
		log.Fatal(err)
	}
	result, err := snvrg.Minimize(context.Background(), f, []float64{1, 0}, snvrg.Options{Method: barzilaiBorwein{}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: loss %.4f after %d escape\n", result.Status, result.Loss, result.Escapes)
	// Output: certified: loss -0.2500 after 1 escape
}
