package backend

// Diagonal multiplies vectors by a diagonal matrix, without allocating.
type Diagonal struct {
	ops     Backend
	mapping Mapping
}

// Three steps are within every limit, so NewChain cannot fail.
var multiplication, _ = NewChain([]Step{{Op: Input, Index: 0}, {Op: Input, Index: 1}, {Op: Mul, Args: [3]int{0, 1}}}, 2)

// NewDiagonal returns the matrix whose diagonal is whatever entries holds at each use.
func NewDiagonal(ops Backend, entries Buffer) *Diagonal {
	return &Diagonal{ops, Mapping{
		Chain: multiplication, Shape: [MaxRank]int{1, 1, 1, entries.Len()},
		Inputs: []View{{}, Flat(entries)}, Outputs: []View{{}},
	}}
}

// Apply sets dst to the matrix times v, which may be dst itself.
func (d *Diagonal) Apply(dst, v Buffer) {
	d.mapping.Inputs[0], d.mapping.Outputs[0] = Flat(v), Flat(dst)
	d.ops.Map(&d.mapping)
}
