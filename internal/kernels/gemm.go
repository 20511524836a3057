package kernels

// Matrix has its element (i, j) at Data[i*Row+j*Col]. One stride is 1.
type Matrix[T Float] struct {
	Data     []T
	Row, Col int
}

// From returns the part of m that starts at element (i, j).
func (m Matrix[T]) From(i, j int) Matrix[T] {
	m.Data = m.Data[i*m.Row+j*m.Col:]
	return m
}

// Transposed returns the transpose of m.
func (m Matrix[T]) Transposed() Matrix[T] { return Matrix[T]{m.Data, m.Col, m.Row} }

// Product is C = Alpha·A·B + Beta·C for A of M×K and B of K×N, all positive.
// The rows of C are contiguous. With Beta zero C is not read.
type Product[T Float] struct {
	M, N, K     int
	Alpha, Beta T
	A, B, C     Matrix[T]
}

// transposed returns the product that computes the transpose of C.
func (p Product[T]) transposed() Product[T] {
	p.M, p.N, p.A, p.B, p.C = p.N, p.M, p.B.Transposed(), p.A.Transposed(), p.C.Transposed()
	return p
}

// block returns the part of p that takes up to depth rows and cols columns of B,
// from element (k, j). Blocks after the first in depth add to C.
func (p *Product[T]) block(k, depth, j, cols int) Product[T] {
	part := Product[T]{p.M, min(cols, p.N-j), min(depth, p.K-k), p.Alpha, p.Beta, p.A.From(0, k), p.B.From(k, j), p.C.From(0, j)}
	if k > 0 {
		part.Beta = 1
	}
	return part
}

// normalised calls an axis of length 1 contiguous, which opens more ways to multiply.
func (p Product[T]) normalised() Product[T] {
	if p.K == 1 {
		p.A.Col, p.B.Row = 1, 1
	}
	if p.M == 1 {
		p.A.Row = 1
	}
	if p.N == 1 {
		p.B.Col = 1
	}
	return p
}

// Batch repeats a Product Count times, with its matrices A, B and C elements apart.
type Batch struct{ Count, A, B, C int }

// Multiplier computes products on one thread, in scratch memory of its own.
type Multiplier[T Float] struct {
	*Set[T]
	packedA, packedB, result, flipped Scratch[T]
}

// NewMultiplier returns a Multiplier that uses the kernels in s.
func NewMultiplier[T Float](s *Set[T]) *Multiplier[T] { return &Multiplier[T]{Set: s} }

// Multiply computes a product in the way that suits its shape.
func (w *Multiplier[T]) Multiply(product *Product[T]) {
	p := product.normalised()
	long := p.K >= 2*w.lanes
	// Tiles would leave most lanes empty. Dots pay for a sum across lanes instead.
	narrow := p.N <= w.lanes/4 && long || p.N < w.lanes*3/4 && p.K >= 16*w.lanes && p.M >= 16
	switch {
	case p.A.Col == 1 && p.B.Row == 1 && long && (narrow || min(p.M, p.N) <= 16 && p.K >= p.M*w.lanes/4):
		w.byDots(&p)
	case p.A.Col == 1 && narrow && p.M >= thinRows:
		b := w.packedB.Take(p.N * p.K)
		w.pack(Matrix[T]{b, p.K, 1}, p.B.Transposed(), p.N, p.K)
		p.B = Matrix[T]{b, 1, p.K}
		w.byDots(&p)
	case p.A.Row == 1 && p.N < w.lanes && p.M >= w.lanes && (p.N == 1 || long):
		w.byTranspose(&p)
	default:
		w.byRows(&p)
	}
}

// MultiplyBatch computes a batch of products. Tiny ones repeat inside the kernels.
func (w *Multiplier[T]) MultiplyBatch(product *Product[T], batch Batch) {
	p := product.normalised()
	tiny := batch.Count >= 4 && p.M*p.N*p.K <= 4096
	switch {
	case tiny && p.A.Col == 1 && p.B.Row == 1 && (p.B.Col != 1 || p.N == 1 && p.K > 1):
		w.batchedDots(&p, batch)
	case tiny && p.B.Col == 1 && p.K <= tileDepth:
		w.batchedTiles(&p, batch)
	default:
		for i := range batch.Count {
			p.A.Data, p.B.Data, p.C.Data = product.A.Data[i*batch.A:], product.B.Data[i*batch.B:], product.C.Data[i*batch.C:]
			w.Multiply(&p)
		}
	}
}

// pack copies a matrix to one with contiguous rows.
func (w *Multiplier[T]) pack(dst, src Matrix[T], rows, cols int) {
	if src.Col == 1 {
		w.CopyRows(dst.Data, src.Data, rows, cols, dst.Row, src.Row)
	} else {
		w.Transpose(dst.Data, src.Data, cols, rows, dst.Row, src.Col)
	}
}

// Merge sets C = result + beta·C, for a packed result. With beta zero C is not read.
func (s *Set[T]) Merge(c Matrix[T], result []T, rows, cols int, beta T) {
	if c.Row == cols {
		rows, cols = 1, rows*cols
	}
	switch beta {
	case 0:
		s.CopyRows(c.Data, result, rows, cols, c.Row, cols)
	case 1:
		s.AddMatrix(c.Data, result, rows, cols, c.Row, cols)
	default:
		for i := range rows {
			row := c.Data[i*c.Row:][:cols]
			s.Combine(row, row, result[i*cols:], beta, 1)
		}
	}
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func roundUp(a, multiple int) int { return ceilDiv(a, multiple) * multiple }

// evenBlock returns the size of the fewest equal blocks, at most limit, that cover n.
func evenBlock(n, limit int) int {
	if n <= limit {
		return n
	}
	return ceilDiv(n, ceilDiv(n, limit))
}
