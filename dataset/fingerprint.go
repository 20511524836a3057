package dataset

import (
	"math"
	"math/bits"

	"github.com/localmin/localmin/internal/scramble"
)

// digest is one rank's share of Set.Fingerprint, which is the sum of hashes of parts of
// rows, each times 2 × row + 1. A share can therefore be moved to its place afterwards.
// Its fields are exported for encoding/gob.
type digest struct{ Sum, Weighted uint64 }

func (d *digest) add(row int, terms uint64) {
	hash := scramble.Mix(terms)
	d.Sum += hash
	d.Weighted += hash * uint64(2*row+1)
}

// from returns the share of rows that start at first.
func (d digest) from(first int) uint64 { return d.Weighted + 2*uint64(first)*d.Sum }

// term hashes one value of a row. A row's terms are added up.
func term(column int, value float64) uint64 {
	const golden, offset = 0x9e3779b97f4a7c15, 0xa0761d6478bd642f
	high, low := bits.Mul64(math.Float64bits(value)^offset, uint64(2*column+1)*golden)
	return high ^ low
}

// addUnscaled covers what scaling does not touch. Dense rows are hashed as they are read.
func (d *digest) addUnscaled(set *Set) {
	const targetColumn = -1
	for i := range set.Rows() {
		var terms uint64
		if set.Sparse != nil {
			columns, values := set.Sparse.Row(i)
			for k, column := range columns {
				terms += term(int(column), values[k])
			}
		} else if set.Triples != nil {
			terms = term(0, float64(set.Triples.Rows[i])) + term(1, float64(set.Triples.Cols[i]))
		}
		if y := set.Targets; y != nil && y.Values != nil {
			terms += term(targetColumn, y.Values[i])
		} else if y != nil {
			terms += term(targetColumn, float64(y.Class[i]))
		}
		d.add(i, terms)
	}
}

// fingerprint covers the settings that turn the rows into features.
func (p *Preparation) fingerprint() uint64 {
	return scramble.Mix(term(0, float64(p.Width)) + term(1, p.divisor()) + term(2, float64(len(p.Means)+len(p.Deviations))))
}
