package suite

import (
	"fmt"
	"slices"
	"testing"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/snvrg"
	"github.com/localmin/localmin/sparse"
)

func sparseTable(rows, cols int) *dataset.Set {
	m := &sparse.Matrix{Cols: cols, Offsets: []int64{0}}
	for i, value := range normals(1, rows*cols, 1) {
		if value > 0.3 {
			m.Columns, m.Values = append(m.Columns, int32(i%cols)), append(m.Values, value)
		}
		if i%cols == cols-1 {
			m.Offsets = append(m.Offsets, int64(len(m.Values)))
		}
	}
	return must(models.FromSparse(m, labels(rows, 2)))
}

func ratings() *dataset.Set {
	var users, items []string
	for i := range 23 {
		users, items = append(users, fmt.Sprint(i%5)), append(items, fmt.Sprint(i%7))
	}
	return must(models.FromRatings(users, items, normals(1, len(users), 2)))
}

func tinyProblems() map[string]problem {
	return map[string]problem{
		"mlp":           newProblem(models.Spec{Hidden: []int{7}}, table(labels(21, 3), 21, 5)),
		"mlp cauchy":    newProblem(models.Spec{Hidden: []int{4, 3}, Activation: models.GELU, Loss: models.Cauchy}, table(normals(2, 21, 1), 21, 5)),
		"linear":        newProblem(models.Spec{Kind: models.Linear, Alpha: 0.01}, table(labels(21, 3), 21, 5)),
		"linear sparse": newProblem(models.Spec{Kind: models.Linear, Alpha: 0.01}, sparseTable(21, 9)),
		"autoencoder":   newProblem(models.Spec{Kind: models.Autoencoder, Hidden: []int{2}}, table(nil, 21, 5)),
		"lenet":         newProblem(models.Spec{Kind: models.LeNet, Hidden: []int{3}}, table(labels(2, 2), 2, 12, 12)),
		"sensing":       newProblem(models.Spec{Kind: models.Sensing, Rank: 2}, table(normals(2, 21, 1), 21, 9)),
		"completion":    newProblem(models.Spec{Kind: models.Completion, Rank: 2, Offsets: true}, ratings()),
	}
}

// reference returns the loss on the CPU in float64.
func (p problem) reference(t *testing.T, x []float64) float64 {
	loss, _ := evaluate(t, p.on(t, openCPU(t, device.Float64)), x)
	return loss
}

func (p problem) predictions(t *testing.T, dev *device.Device) []float64 {
	got := must(p.Predict(t.Context(), dev, p.data))
	return slices.Concat(got.Values, slices.Concat(got.Probabilities...))
}

func TestEachModelTrainsAndPredicts(t *testing.T) {
	skipIfShort(t)
	for name, p := range tinyProblems() {
		start := p.RandomStart(1)
		for where, open := range map[string]opener{"cpu": openCPU, "cuda": openGPU} {
			t.Run(name+"/"+where, func(t *testing.T) {
				dev, exact, tolerance := open(t, device.Float32), openCPU(t, device.Float64), rounding[device.Float32]
				f := p.on(t, dev)
				_, gradient := evaluate(t, f, start)
				before, want := evaluate(t, p.on(t, exact), start)
				wantNear(t, "gradient", gradient, want, tolerance)

				result := train(t, f, start, 4, snvrg.Options{})
				after := p.reference(t, result.X)
				if wantNear(t, "final loss", []float64{result.Loss}, []float64{after}, tolerance); !(after < 0.97*before) {
					t.Errorf("the loss went from %v to %v: %s", before, after, result.Message)
				}
				p.Params = result.X
				wantNear(t, "predictions", p.predictions(t, dev), p.predictions(t, exact), tolerance)
			})
		}
	}
}
