package dataset

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/internal/numeric"
)

// numberSink takes the rows of any input that is a plain block of numbers.
type numberSink struct {
	*reading
	width    int
	plan     *plan // nil if every column is a feature
	features []float64
}

// beginNumbers starts on a block whose first axis counts rows.
func (r *reading) beginNumbers(format string, shape []int) (*numberSink, error) {
	switch {
	case len(shape) == 0:
		return nil, errors.New("the array is a single number; it needs a row for each sample")
	case r.opts.Layout == Ratings:
		return nil, errors.New("this is an array, but the model needs rating triples as text, or a Matrix Market file")
	case r.opts.Format != "":
		return nil, errorf("%v is %s, but the file marks itself as %s; leave it out", option("Format"), r.opts.Format, format)
	}
	s := &numberSink{reading: r, width: tensor.ProdInts(shape[1:])}
	if s.width == 0 {
		return nil, fmt.Errorf("the array's shape is %v, so it has no features", shape)
	}
	if err := checkDenseSize(0, s.width, 0); err != nil {
		return nil, err
	}
	if err := r.begin(format, shape[0]); err != nil {
		return nil, err
	}
	r.found.Width = s.width
	if len(shape) > 2 {
		r.found.Shape = slices.Clone(shape[1:])
	}
	if r.stored != nil {
		if err := r.stored.checkShape(shape[1:]); err != nil {
			return nil, err
		}
	}
	picksColumns := r.opts.ownTargets() && r.opts.Target != "" || len(r.opts.Ignore) > 0 || len(r.opts.Categorical) > 0
	if picksColumns || r.stored != nil && r.stored.Width != s.width {
		if err := s.pickColumns(); err != nil {
			return nil, err
		}
	}
	r.dense = r.newDenseRows(r.found.Width)
	return s, nil
}

func (s *numberSink) pickColumns() (err error) {
	switch {
	case s.stored != nil && (s.found.Shape != nil || s.width > maxColumns) && s.stored.Width != s.width:
		return widthError(s.width, s.stored.Width)
	case s.found.Shape != nil || s.width > maxColumns:
		return errorf("these samples have no columns for %v, %v or %v to pick; give the targets with %v",
			option("Target"), option("Ignore"), option("Categorical"), option("Labels"))
	}
	if s.plan, err = s.planColumns(heading{width: s.width}); err != nil {
		return err
	}
	if slices.ContainsFunc(s.found.Columns, Column.isText) {
		return errors.New("an array has only numbers, so it cannot give text columns; use a CSV file")
	}
	if s.plan.target >= 0 {
		s.targets = s.newTargetColumn("", false, s.plan.declared[s.plan.target])
	}
	s.features = make([]float64, len(s.plan.features))
	return nil
}

func (s *numberSink) add(row []float64) error {
	if !s.nextRow() {
		return nil
	}
	features := row
	if s.plan != nil {
		features = s.features
		for j, column := range s.plan.features {
			features[j] = row[column]
		}
	}
	if j := firstNonFinite(features); j >= 0 {
		if s.plan != nil {
			j = s.plan.features[j]
		}
		return s.notFinite(row, j)
	}
	if s.plan != nil && s.plan.target >= 0 {
		if !s.opts.AllowUnlabelled && !numeric.Finite(row[s.plan.target]) {
			return s.notFinite(row, s.plan.target)
		}
		s.targets.addNumber(row[s.plan.target], nil)
	}
	s.dense.add(features)
	return nil
}

func (s *numberSink) notFinite(row []float64, column int) error {
	return s.incomplete(0, fmt.Sprintf("row %d, column %d is %v", s.seen, column+1, row[column]), "")
}

func (r *reading) loadTensor(rows *tensor.Dense) error {
	if rows == nil || rows.Dims() == 0 {
		return errors.New("it has no rows")
	}
	shape := []int(rows.Shape())
	if len(shape) == 1 && r.stored.Width > 1 {
		shape = []int{1, shape[0]}
	}
	if width := tensor.ProdInts(shape[1:]); width != r.stored.Width {
		return widthError(width, r.stored.Width)
	}
	get, err := elementReader(rows)
	if err != nil {
		return err
	}
	sink, err := r.beginNumbers(formatNumPy, shape)
	if err != nil {
		return err
	}
	row, cursor := make([]float64, sink.width), rows.Iterator() // the iterator follows the strides of a view
	for range shape[0] {
		for j := range row {
			at, err := cursor.Next()
			if err != nil {
				return err
			}
			row[j] = get(at)
		}
		if err := sink.add(row); err != nil {
			return err
		}
	}
	return nil
}

func elementReader(t *tensor.Dense) (func(at int) float64, error) {
	switch double := reflect.TypeFor[float64](); {
	case t.Dtype() == tensor.Float64:
		return t.GetF64, nil
	case t.Dtype() == tensor.Float32:
		return func(at int) float64 { return float64(t.GetF32(at)) }, nil
	case t.Dtype().ConvertibleTo(double):
		return func(at int) float64 { return reflect.ValueOf(t.Get(at)).Convert(double).Float() }, nil
	}
	return nil, fmt.Errorf("it holds %v, not numbers", t.Dtype())
}

func widthError(got, want int) error {
	return fmt.Errorf("a sample has %s, but the model takes %d", counted(got, "value"), want)
}
