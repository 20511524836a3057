package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

type planCommand struct {
	N         positive      `placeholder:"N" help:"The number of samples of a finite sum. For the online case give --sigma instead."`
	Eps       positive      `required:"" placeholder:"X" help:"ε, the tolerance on the gradient norm."`
	EpsH      positive      `name:"eps-h" required:"" placeholder:"X" help:"ε_H, the tolerance on negative curvature."`
	Constants constantFlags `embed:""`
	JSON      bool          `name:"json" help:"Print one JSON object."`
}

func (c *planCommand) Help() string {
	return `These are the values that the theorems need. They are very cautious; "localmin fit" measures its own unless it is given --schedule paper.

Examples:

  localmin plan --n 65536 --eps 1e-3 --eps-h 0.03 --gap 1 --lip1 10 --lip2 1
  localmin plan --sigma 2 --eps 1e-2 --eps-h 0.1 --gap 1 --lip1 10 --lip2 1 --lip3 1 --json`
}

// planReport has the fields of snvrg.Plan. JSON shows whole numbers below 10²¹ in full.
type planReport struct {
	Theorem        string    `json:"theorem"`
	K              int       `json:"K"`
	T              []float64 `json:"T"`
	B0             float64   `json:"B0"`
	B              []float64 `json:"B"`
	M              float64   `json:"M"`
	U              float64   `json:"U"`
	Delta          float64   `json:"delta"`
	Eta            float64   `json:"eta"`
	EpochGradients float64   `json:"epoch_gradients"`
	Gradients      float64   `json:"gradients"`
}

func (c *planCommand) Run(out *console) error {
	samples := objective.Endless
	switch n := float64(c.N); {
	case (n == 0) == (c.Constants.Sigma == 0):
		return badFlags("give either --n, for a finite sum, or --sigma, for the online case")
	case n != math.Trunc(n) || n >= math.MaxInt:
		return badFlags("--n is %v; it must be a whole number below 2⁶³", n)
	case n > 0:
		samples = int(n)
	}
	if err := c.Constants.check(); err != nil {
		return err
	}
	plan, err := snvrg.PaperPlan(samples, float64(c.Eps), float64(c.EpsH), c.Constants.constants())
	if err != nil {
		return err
	}
	return out.print(planReport(plan), c.JSON)
}

func (p planReport) String() string {
	whole := func(values ...float64) string {
		words := make([]string, len(values))
		for i, v := range values {
			if words[i] = number(v).digits(6); v < 1e15 {
				words[i] = strconv.FormatFloat(v, 'f', 0, 64)
			}
		}
		return strings.Join(words, ", ")
	}
	text := fmt.Sprintf("Theorem %s\n\n", p.Theorem)
	for _, row := range [][3]string{
		{"K", "levels", strconv.Itoa(p.K)},
		{"T", "loop lengths", whole(p.T...)},
		{"B0", "base batch", whole(p.B0)},
		{"B", "batches", whole(p.B...)},
		{"M", "the step is 1/(10M)", number(p.M).digits(6)},
		{"U", "rounds at most", whole(p.U)},
		{"delta", "a search's chance of failure", number(p.Delta).digits(6)},
		{"eta", "length of an escape", number(p.Eta).digits(6)},
	} {
		text += fmt.Sprintf("  %-7s%-30s%s\n", row[0], row[1], row[2])
	}
	return text + "\n" + wrapped(fmt.Sprintf("Expect %s per-sample gradients in an epoch, and %s in U rounds, not counting the curvature searches.",
		count(p.EpochGradients), count(p.Gradients))) + "\n"
}
