package peer

import (
	"fmt"
	"math"

	"github.com/localmin/localmin/bench/internal/workload"
)

// Route is one way for a library to reach a small gradient.
type Route struct {
	Library string `json:"-"`
	// Method is "lbfgs", from descent.py, or a method of scipy.optimize.minimize.
	Method string `json:"method"`
	// Memory is the number of secant pairs.
	Memory int `json:"memory"`
	// Epochs of Adam come first, with this Batch. Its step falls from Rate to zero, as a
	// ramp to the power Decay.
	Epochs int     `json:"epochs"`
	Batch  int     `json:"batch"`
	Rate   float64 `json:"rate"`
	Decay  float64 `json:"decay"`
}

func (r Route) String() string {
	text := "SciPy " + r.Method
	switch r.Method {
	case "lbfgs":
		text = fmt.Sprintf("L-BFGS(%d)", r.Memory)
	case "l-bfgs-b":
		text = fmt.Sprintf("SciPy L-BFGS-B(%d)", r.Memory)
	}
	if r.Epochs > 0 {
		text = fmt.Sprintf("Adam (%d epochs), then %s", r.Epochs, text)
	}
	return text
}

// Routes returns the routes that are tried on a workload. The likely winner is first,
// because its time limits the others.
func Routes(name string) []Route {
	lbfgs := func(library string, memory int) Route {
		return Route{Library: library, Method: "lbfgs", Memory: memory}
	}
	scipy := func(method string) Route { return Route{Library: NumPy, Method: method, Memory: 10} }
	usual := []Route{lbfgs(NumPy, 40), lbfgs(NumPy, 10), scipy("l-bfgs-b"), scipy("trust-ncg"), scipy("trust-krylov")}
	adam := func(library string, epochs, batch int, rate, decay float64, memory int) Route {
		return Route{library, "lbfgs", memory, epochs, batch, rate, decay}
	}
	const everyRow = math.MaxInt32
	switch name {
	case workload.FashionMLP:
		// L-BFGS needs hundreds of passes here, so the best route lets Adam do nearly all.
		return []Route{adam(NumPy, 115, 512, 8e-3, 3, 20), adam(JAX, 115, 512, 8e-3, 3, 20), adam(Torch, 115, 512, 8e-3, 3, 20)}
	case workload.A9aLinear:
		return append(usual, scipy("trust-exact"))
	case workload.Sensing:
		return append(usual, adam(NumPy, 2, 50, 0.03, 2, 40), lbfgs(JAX, 40))
	case workload.Ratings:
		// Adam's step for each parameter makes up for the rows' unequal counts.
		return []Route{
			adam(NumPy, 200, everyRow, 0.6, 2, 5), adam(JAX, 200, everyRow, 0.6, 2, 5), adam(NumPy, 300, everyRow, 0.6, 2, 5),
			lbfgs(NumPy, 10), scipy("trust-ncg"),
		}
	}
	return append(usual, lbfgs(JAX, 40))
}
