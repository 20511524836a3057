package dataset

import (
	"fmt"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/sparse"
)

// buildFeatures encodes and scales the loaded rows into set, in the layout asked for.
func (r *reading) buildFeatures(set *Set, whole findings) error {
	p := set.Preparation
	divisor, err := r.divisor(p, whole)
	if err != nil {
		return inFile(whole.File, err)
	}
	if whole.Sparse {
		base, err := r.indexBase(whole)
		if err != nil {
			return err
		}
		matrix := r.buildSparse(p.Width, base)
		if p.Layout == Sparse {
			set.Sparse = matrix
			return r.divideSparse(matrix, divisor)
		}
		if _, err := agree(r, 0, r.densify(matrix)); err != nil {
			return err
		}
	}
	if r.found.Rows == 0 { // its file may have had no content to take the columns from
		r.dense = r.newDenseRows(0)
	}
	encoder := r.newEncoder(p)
	if r.stored == nil && p.Scale != scaleNone {
		ranks, err := agree(r, encoder.moments(r.dense.moments), nil)
		if err != nil {
			return err
		}
		if err := p.learnScaling(ranks); err != nil {
			return inFile(whole.File, err)
		}
	}
	if err := checkDenseSize(r.dense.rows, p.Width, r.dense.rows*r.dense.width); err != nil {
		return errorf("%w; pass %v for the column with the most categories", err, option("Ignore"))
	}
	if r.opts.DType == device.Float32 && p.Layout == Dense {
		return fillSet[float32](set, r.dense, encoder, divisor)
	}
	if err := fillSet[float64](set, r.dense, encoder, divisor); err != nil || p.Layout == Dense {
		return err
	}
	return r.divideSparse(set.Sparse, 1)
}

// densify replaces sparse rows by dense ones.
func (r *reading) densify(m *sparse.Matrix) error {
	if err := checkDenseSize(m.Rows(), m.Cols, len(m.Values)); err != nil {
		return errorf("%w; use %v, which keeps it sparse", err, option("Layout", Sparse))
	}
	r.dense = r.newDenseRows(m.Cols)
	row := make([]float64, m.Cols)
	for i := range m.Rows() {
		clear(row)
		columns, values := m.Row(i)
		for k, column := range columns {
			row[column] = values[k]
		}
		r.dense.add(row)
	}
	return nil
}

// fillSet moves the rows into set, freeing each stretch of them as it goes.
func fillSet[T float32 | float64](set *Set, rows *denseRows, e *encoder, divisor float64) error {
	p := set.Preparation
	var data []T
	var compressed sparseRows
	defer compressed.release()
	switch {
	case p.Layout == Sparse:
	case rows.mapping != nil:
		data, set.unmap, rows.unmap = viewAs[T](rows.mapping), rows.unmap, nil
	default:
		data = uncleared[T](rows.rows * p.Width)
	}
	untouched := rows.mapping != nil && divisor == 1 && len(p.Means) == 0
	raw := make([]float64, rows.width)
	for i := 0; i < rows.rows && !untouched; i++ {
		rows.take(raw)
		features := e.encode(raw)
		if e.columns != nil {
			rows.digest.add(i, e.terms)
		}
		p.applyScaling(features, divisor)
		if p.Layout == Sparse {
			compressed.addDense(features)
		} else if j := store(data[i*p.Width:][:p.Width], features); j >= 0 {
			return fmt.Errorf("feature %d of sample %d is %w", j+1, i+1, errTooLarge)
		}
	}
	if p.Layout == Sparse {
		set.Sparse = compressed.matrix(p.Width)
	} else if rows.rows > 0 {
		set.Dense = tensor.New(tensor.WithShape(rows.rows, p.Width), tensor.WithBacking(data))
	}
	return nil
}

// store rounds src into dst, and returns the first position that overflows, or −1.
func store[T float32 | float64](dst []T, src []float64) int {
	for j, v := range src {
		rounded := T(v)
		if rounded-rounded != 0 {
			return j
		}
		dst[j] = rounded
	}
	return -1
}

// encoder turns a loaded row, in which a word is its number in this rank's
// vocabulary, into features.
type encoder struct {
	columns   []Column  // the feature columns; nil if rows need no encoding
	positions [][]int32 // for each text column, each word's category or −1
	counts    [][]int   // for each text column, each word's frequency
	features  []float64
	terms     uint64 // of the last row's categories, for the fingerprint
}

func (r *reading) newEncoder(p *Preparation) *encoder {
	e := &encoder{}
	if len(r.found.Texts) == 0 || r.found.Rows == 0 {
		return e
	}
	e.columns, e.features = featureColumns(p.Columns), make([]float64, p.Width)
	for _, c := range e.columns {
		if c.isText() {
			words := r.found.Texts[len(e.positions)]
			positions := matchWords(c.Categories, words.Words, wholeKey)
			r.unknown += words.countUnknown(positions)
			e.positions, e.counts = append(e.positions, positions), append(e.counts, words.Counts)
		}
	}
	return e
}

func (e *encoder) encode(row []float64) []float64 {
	if e.columns == nil {
		return row
	}
	clear(e.features)
	e.terms = 0
	rest, positions := e.features, e.positions
	for j := range e.columns {
		c := &e.columns[j]
		if c.Categories == nil {
			rest[0], rest = row[j], rest[1:]
			continue
		}
		if category := positions[0][int(row[j])]; category >= 0 {
			rest[category] = 1
			e.terms += term(j, float64(category))
		}
		rest, positions = rest[len(c.Categories):], positions[1:]
	}
	return e.features
}

// moments returns those of the features, given those of the loaded rows.
func (e *encoder) moments(loaded moments) moments {
	if e.columns == nil {
		return loaded
	}
	encoded, text := moments{Count: loaded.Count}, 0
	for j, c := range e.columns {
		if !c.isText() {
			encoded.appendColumn(loaded.Origins[j], loaded.Means[j], loaded.Squares[j])
			continue
		}
		ones := make([]float64, len(c.Categories))
		for word, category := range e.positions[text] {
			ones[category] += float64(e.counts[text][word])
		}
		for _, count := range ones {
			share := count / float64(loaded.Count)
			encoded.appendColumn(0, share, count*(1-share))
		}
		text++
	}
	return encoded
}
