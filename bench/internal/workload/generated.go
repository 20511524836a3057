package workload

import (
	"math"
	"math/rand/v2"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/sparse"
)

// seeded returns the same numbers on every call: a run's seed changes the start, not the data.
func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func normals[T float32 | float64](random *rand.Rand, count int, deviation float64) []T {
	values := make([]T, count)
	for i := range values {
		values[i] = T(deviation * random.NormFloat64())
	}
	return values
}

func dense[T float32 | float64](rows []T, targets []float64) (*dataset.Set, error) {
	n := len(targets)
	return models.FromDense(tensor.New(tensor.WithShape(n, len(rows)/n), tensor.WithBacking(rows)), targets)
}

// firstRows returns a view of the first n rows of dense data.
func firstRows(data *dataset.Set, n int) (*dataset.Set, error) {
	targets, size := make([]float64, n), n*data.Preparation.Width
	if data.Targets != nil {
		copy(targets, data.Targets.Values)
	}
	if data.Dense.Dtype() == tensor.Float32 {
		return dense(data.Dense.Float32s()[:size], targets)
	}
	return dense(data.Dense.Float64s()[:size], targets)
}

// denseClasses returns float32 rows that scatter widely around a centre for each class.
func denseClasses(n, width, classes int) (*dataset.Set, error) {
	random := seeded()
	centres := normals[float32](random, classes*width, 2/math.Sqrt(float64(width)))
	rows, labels := normals[float32](random, n*width, 1), make([]float64, n)
	for i := range labels {
		labels[i] = float64(i % classes)
		for j, centre := range centres[i%classes*width:][:width] {
			rows[i*width+j] += centre
		}
	}
	return dense(rows, labels)
}

// Regression is the problem of the scaling sweeps: a linear fit with the Cauchy loss, which is not convex.
func Regression(n, width int, eps, epsH float64) Workload {
	return Workload{
		DType: device.Float64, Eps: eps, EpsH: epsH, Spec: models.Spec{Kind: models.Linear, Loss: models.Cauchy, L2: new(0.0)},
		load: func(*Problem, Source) (*dataset.Set, error) { return regressionRows(n, width) },
	}
}

// regressionRows returns float64 rows whose column j has variance 1/j², and linear targets
// with heavy-tailed noise. The falling variances put curvature at every scale.
func regressionRows(n, width int) (*dataset.Set, error) {
	random := seeded()
	weights := normals[float64](random, width, 1)
	rows, targets := normals[float64](random, n*width, 1), make([]float64, n)
	for i := range targets {
		row := rows[i*width:][:width]
		for j := range row {
			row[j] /= float64(j + 1)
		}
		targets[i] = floats.Dot(row, weights) + 0.3*math.Tan(math.Pi*(random.Float64()-0.5))
	}
	return dense(rows, targets)
}

func sparseClasses(n, width int) (*dataset.Set, error) {
	random := seeded()
	rows, labels := &sparse.Matrix{Cols: width, Offsets: []int64{0}}, make([]float64, n)
	for i := range labels {
		labels[i] = float64(i % 2)
		for col := range width {
			if random.Float64() < 0.2+0.2*float64((i+col)%2) {
				rows.Columns, rows.Values = append(rows.Columns, int32(col)), append(rows.Values, 1)
			}
		}
		rows.Offsets = append(rows.Offsets, int64(len(rows.Columns)))
	}
	return models.FromSparse(rows, labels)
}

func ratingGrid(users, items int) (*dataset.Set, error) {
	var rows, cols []string
	for i := range users * items {
		rows, cols = append(rows, strconv.Itoa(i/items)), append(cols, strconv.Itoa(i%items))
	}
	return models.FromRatings(rows, cols, normals[float64](seeded(), len(rows), 3))
}
