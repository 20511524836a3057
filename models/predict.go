package models

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
)

// Prediction has an entry for each row of some data. What a model does not
// predict is nil.
type Prediction struct {
	// Labels are a classifier's most probable classes.
	Labels []string
	// Probabilities give a classifier's belief in each of Model.Classes.
	Probabilities [][]float64
	// Values are the predicted numbers of the other models. An autoencoder's is the
	// row's loss, ½‖output − input‖² on the scaled features.
	Values []float64
	// Reconstructions are an autoencoder's outputs, with the scaling undone.
	Reconstructions [][]float64
	// Score compares all this with the data's targets.
	Score Score
}

// Score measures predictions. A measure that does not apply is NaN.
type Score struct {
	// Rows counts the rows that were scored: those with a target, or all for an
	// autoencoder.
	Rows int
	// Accuracy is the share of a classifier's labels that are right.
	Accuracy float64
	// UnknownLabels counts the targets that are none of the model's classes. They
	// count as wrong.
	UnknownLabels int
	// RMSE is the root mean square error; an autoencoder's is per scaled feature.
	RMSE float64
}

// Predict applies the trained model to any number of rows. Read them with
// m.Preparation, or pass raw numbers from FromDense, FromSparse or FromRatings,
// to which Predict applies the stored scaling. An unknown id has zero factors.
func (m *Model) Predict(ctx context.Context, dev *device.Device, data *dataset.Set) (*Prediction, error) {
	arrays, err := m.trained()
	if err != nil {
		return nil, err
	}
	if dev == nil {
		return nil, errNoDevice
	}
	p := &Prediction{Score: Score{Accuracy: math.NaN(), RMSE: math.NaN()}}
	if data != nil && data.Rows() == 0 {
		return p, nil
	}
	if data, err = m.prepared(data); err != nil {
		return nil, err
	}
	outputs, err := m.forward(ctx, dev, arrays, data)
	if err != nil {
		return nil, err
	}
	switch {
	case m.Spec.Kind == Autoencoder:
		p.reconstruct(m.Preparation, outputs, data.Dense)
	case m.Spec.Loss == CrossEntropy:
		p.classify(m, outputs, data.Targets)
	default:
		p.regress(m.Mean, outputs, data.Targets)
	}
	return p, nil
}

// forward returns the graph's outputs, row after row.
func (m *Model) forward(ctx context.Context, dev *device.Device, arrays layout, data *dataset.Set) ([]float64, error) {
	inputs, err := m.features(data)
	if err != nil {
		return nil, err
	}
	result, err := autodiff.Predict(ctx, dev, m.builder(arrays, 0), m.Params, inputs...)
	if err != nil {
		return nil, err
	}
	outputs := result.Float64s()
	if i := slices.IndexFunc(outputs, notFinite); i >= 0 {
		return nil, invalid("the model's output for sample %d is %v; its values are too large for %v", i/m.outputs()+1, outputs[i], dev.DType())
	}
	return outputs, nil
}

func (p *Prediction) classify(m *Model, outputs []float64, targets *dataset.Targets) {
	var best []int32
	for logits := range slices.Chunk(outputs, m.outputs()) {
		if m.logistic() {
			logits = []float64{0, logits[0]}
		}
		class := floats.MaxIdx(logits)
		best = append(best, int32(class))
		p.Labels = append(p.Labels, m.Classes[class])
		p.Probabilities = append(p.Probabilities, softmax(logits))
	}
	if targets == nil || targets.Class == nil {
		return
	}
	right := 0
	for row, class := range targets.Match(m.Classes) {
		switch {
		case targets.Class[row] < 0:
			continue
		case class < 0:
			p.Score.UnknownLabels++
		case class == best[row]:
			right++
		}
		p.Score.Rows++
	}
	p.Score.Accuracy = float64(right) / float64(p.Score.Rows)
}

// softmax works in place.
func softmax(logits []float64) []float64 {
	highest, total := slices.Max(logits), 0.0
	for i, z := range logits {
		logits[i] = math.Exp(z - highest)
		total += logits[i]
	}
	for i := range logits {
		logits[i] /= total
	}
	return logits
}

func (p *Prediction) regress(mean float64, outputs []float64, targets *dataset.Targets) {
	floats.AddConst(mean, outputs)
	p.Values = outputs
	if targets == nil {
		return
	}
	squares := 0.0
	for row, target := range targets.Values {
		if e := p.Values[row] - target; !math.IsNaN(e) {
			squares += e * e
			p.Score.Rows++
		}
	}
	p.Score.RMSE = math.Sqrt(squares / float64(p.Score.Rows))
}

func (p *Prediction) reconstruct(scaling *dataset.Preparation, outputs []float64, inputs *tensor.Dense) {
	input, squares := elementsOf(inputs), 0.0
	for output := range slices.Chunk(outputs, scaling.Width) {
		first, rowSquares := len(p.Values)*scaling.Width, 0.0
		for j, v := range output {
			e := v - input(first+j)
			rowSquares += e * e
			output[j] = unscaled(scaling, j, v)
		}
		p.Values, p.Reconstructions = append(p.Values, rowSquares/2), append(p.Reconstructions, output)
		squares += rowSquares
	}
	p.Score.Rows, p.Score.RMSE = len(p.Values), math.Sqrt(squares/float64(len(outputs)))
}

// unscaled returns feature j in the data's own units.
func unscaled(p *dataset.Preparation, j int, v float64) float64 {
	if len(p.Deviations) > 0 {
		v *= p.Deviations[j]
	}
	if len(p.Means) > 0 {
		v += p.Means[j]
	}
	if p.Divisor != 0 {
		v *= p.Divisor
	}
	return v
}
