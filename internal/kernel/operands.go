package kernel

// Matrix has its element (i, j) at Data[i*Row+j*Col]. One stride is 1.
type Matrix[T Float] struct {
	Data     []T
	Row, Col int
}

// Packed returns the matrix whose rows are contiguous and stride apart.
func Packed[T Float](data []T, stride int) Matrix[T] { return Matrix[T]{data, stride, 1} }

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

// Batch repeats a Product Count times, with its matrices A, B and C elements apart.
type Batch struct{ Count, A, B, C int }

// Terms makes the A·B of a Product a sum of Count products, whose matrices are
// A and B elements apart. They may overlap, as the windows of a convolution do.
type Terms struct{ Count, A, B int }

// SparseBatch is some rows of a compressed matrix.
type SparseBatch struct {
	// Starts and Ends say where the entries of each row lie.
	Starts, Ends []int64
	Columns      []int32
	Values       []float64
	Squared      bool
	// Ones says that every value is 1, which spares reading them.
	Ones bool
}
