// Package feed holds the samples of an objective, as tables or as a generated
// stream, and hands them to a device or to the host.
package feed

import (
	"errors"
	"fmt"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/sparse"
)

// Input describes what a graph expects of one datum.
type Input struct {
	Name  string
	Width int
}

// table is one datum: dense host memory, or sparse rows, or neither if left out.
type table struct {
	width  int
	dense  backend.Buffer
	sparse *sparse.Matrix
	placed backend.Table
}

// Tables is a finite set of samples, a row of each table making one.
type Tables struct {
	ops    backend.Backend
	dtype  backend.DType
	rows   int
	tables []table
}

// NewTables checks data against inputs. A nil datum is left out, and must not be read.
func NewTables(dev *device.Device, inputs []Input, data []any) (*Tables, error) {
	t := &Tables{ops: backend.Of(dev), dtype: dev.DType(), tables: make([]table, len(inputs))}
	first := ""
	for i, datum := range data {
		if Missing(datum) {
			continue
		}
		rows, err := t.tables[i].load(datum, inputs[i].Width, t.dtype)
		switch {
		case err != nil:
			return nil, fmt.Errorf("the data for input %q: %w", inputs[i].Name, err)
		case rows == 0:
			return nil, fmt.Errorf("the data for input %q has no rows", inputs[i].Name)
		case t.rows == 0:
			t.rows, first = rows, inputs[i].Name
		case rows != t.rows:
			return nil, fmt.Errorf("the data for input %q has %d rows, but that for %q has %d", inputs[i].Name, rows, first, t.rows)
		}
	}
	if t.rows == 0 {
		return nil, errors.New("there is no data; pass a *tensor.Dense or *sparse.Matrix for each input")
	}
	return t, nil
}

// Missing reports whether a datum is nil, with or without a type.
func Missing(datum any) bool {
	return datum == nil || datum == (*tensor.Dense)(nil) || datum == (*sparse.Matrix)(nil)
}

func (t *table) load(datum any, width int, dtype backend.DType) (rows int, err error) {
	t.width = width
	switch datum := datum.(type) {
	case *sparse.Matrix:
		if datum.Cols != width {
			return 0, fmt.Errorf("it has %d columns, but the input takes %d values a sample", datum.Cols, width)
		}
		t.sparse = datum
		return datum.Rows(), datum.Validate()
	case *tensor.Dense:
		if datum.Dtype().Type == nil {
			return 0, nil
		}
		// Slicing one row out of a tensor drops its first axis.
		shape := datum.Shape()
		if rows = 1; len(shape) > 0 && shape[0]*width == shape.TotalSize() {
			rows = shape[0]
		} else if max(shape.TotalSize(), 1) != width {
			return 0, fmt.Errorf("it has shape %v, but the input takes rows of %d values", shape, width)
		}
		t.dense, err = hostValues(datum, dtype)
		return rows, err
	}
	return 0, fmt.Errorf("it is a %T; pass a *tensor.Dense or a *sparse.Matrix", datum)
}

// Place makes an input readable on the device.
func (t *Tables) Place(input int) (err error) {
	if d := &t.tables[input]; d.sparse != nil {
		d.placed, err = t.ops.PlaceSparse(d.sparse, t.dtype)
	} else {
		d.placed, err = t.ops.Place(d.dense, t.rows, d.width)
	}
	return err
}

// Close releases what Place took.
func (t *Tables) Close() {
	for i := range t.tables {
		if d := &t.tables[i]; d.placed != nil {
			d.placed.Release()
			d.placed = nil
		}
	}
}

// Samples returns the number of rows.
func (t *Tables) Samples() int { return t.rows }

// Inputs returns the number of tables.
func (t *Tables) Inputs() int { return len(t.tables) }

// Begin does nothing: all rows are always there.
func (t *Tables) Begin(backend.Rows) {}

// Dense returns the packed rows of an input, in scratch or where they lie.
func (t *Tables) Dense(ops backend.Backend, input int, scratch backend.Buffer, rows backend.Rows) backend.Buffer {
	d := &t.tables[input]
	if d.sparse == nil {
		return ops.Gather(scratch, d.placed, rows)
	}
	ops.Densify(scratch, d.placed, rows)
	return scratch
}

// Sparse returns the table of a sparse input.
func (t *Tables) Sparse(input int) backend.Table { return t.tables[input].placed }

// Entries returns the mean number of values that a row holds.
func (t *Tables) Entries(input int) float64 {
	d := &t.tables[input]
	if d.sparse == nil {
		return float64(d.width)
	}
	return float64(len(d.sparse.Values)) / float64(t.rows)
}

// OneHot reports whether an input is sparse with at most one entry in each row.
func (t *Tables) OneHot(input int) bool {
	m := t.tables[input].sparse
	for i := 0; m != nil && i < t.rows; i++ {
		if m.Offsets[i+1]-m.Offsets[i] > 1 {
			return false
		}
	}
	return m != nil
}

// Bytes returns the size of the data.
func (t *Tables) Bytes() (bytes int64) {
	for _, d := range t.tables {
		bytes += int64(d.dense.Len() * t.dtype.Size())
		if d.sparse != nil {
			bytes += int64(len(d.sparse.Values) * (4 + t.dtype.Size()))
		}
	}
	return bytes
}

// Sample copies sample i to one row for each input.
func (t *Tables) Sample(i int, rows [][]float64) {
	for k, d := range t.tables {
		switch row := rows[k]; {
		case d.sparse != nil:
			clear(row)
			columns, values := d.sparse.Row(i)
			for j, column := range columns {
				row[column] = values[j]
			}
		case d.dense.Len() == 0:
			clear(row)
		case t.dtype == backend.Float64:
			copy(row, backend.Elements[float64](d.dense)[i*d.width:])
		default:
			numeric.Convert(row, backend.Elements[float32](d.dense)[i*d.width:])
		}
	}
}
