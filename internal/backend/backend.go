// Package backend is the contract between the code that computes (objectives,
// solvers, oracles) and the devices that it runs on. It is internal so that
// operations can be added and fused without breaking a user's program.
//
// Operations are queued in order and return nothing. The first failure sticks:
// later operations do nothing, and Err and every wait report it. No operation
// allocates once it has been called with its largest shape. Reductions have a
// fixed order. Unless an operation says otherwise its buffers share one float
// type, and an output overlaps no input. A Backend serves one goroutine at a
// time, which need not be the same one.
package backend

import "github.com/localmin/localmin/sparse"

// Backend is everything that a device implements.
type Backend interface {
	Memory
	Data
	Sparse
	Vectors
	Tensors
	Images

	// Info describes the device.
	Info() Info
	// Err returns the first failure so far, without waiting.
	Err() error
	// Wait returns when the queue is empty.
	Wait() error
	// Time runs queue, waits, and returns the seconds that its work took on the device.
	Time(queue func()) (float64, error)
	// PeakFlops measures the operations a second of arithmetic that touches no memory.
	PeakFlops(dtype DType) (float64, error)
	// Close frees all memory and threads. A second Close does nothing.
	Close() error
}

// Info describes a device. Nothing in it comes from measured time.
type Info struct {
	// Name is what Open accepts: "cpu", "cuda:0".
	Name string
	// Description is for people: the model, instruction set or library in use.
	Description string
	// BusyFlops is the least arithmetic in one call to an objective that hides
	// the cost of queueing it. Schedules size their batches from it.
	BusyFlops float64
	// ChunkBytes is how much scratch an objective should work in at a time.
	ChunkBytes int
}

// Memory allocates buffers and moves their contents.
type Memory interface {
	// Alloc returns zeroed memory, aligned to 64 bytes, or a *MemoryError.
	Alloc(dtype DType, length int) (Buffer, error)
	// Free releases a whole Buffer from Alloc. An empty Buffer is ignored.
	Free(b Buffer)
	// Available returns how many more bytes could be allocated.
	Available() int64
	// Upload copies a host buffer of the same type and length, which the caller
	// may overwrite as soon as Upload returns. It does not wait for the queue.
	Upload(dst, host Buffer)
	// Download waits, then copies src to a host buffer of its type and length.
	Download(host, src Buffer) error
}

// Data holds training rows and reads batches of them.
type Data interface {
	// Place makes a row-major host matrix readable. The host memory must stay
	// unchanged until Release: the CPU reads it in place, and a GPU streams from
	// it when it does not fit.
	Place(host Buffer, rows, cols int) (Table, error)
	// PlaceSparse does the same for sparse rows, to be used with dtype buffers.
	PlaceSparse(host *sparse.Matrix, dtype DType) (Table, error)
	// Gather returns the chosen rows of a dense table, packed. The result is a
	// view of the table when it can be, and otherwise the front of scratch.
	Gather(scratch Buffer, t Table, rows Rows) Buffer
}

// Sparse are the operations on a sparse table.
type Sparse interface {
	// Densify writes the chosen rows of a sparse table, zeros included.
	Densify(dst Buffer, t Table, rows Rows)
	// SparseMul sets dst = X·w, for X the chosen rows of a sparse table. Both
	// matrices are packed and have the given number of columns.
	SparseMul(dst Buffer, x SparseRows, w Buffer, cols int)
	// SparseMulTransposed adds alpha·Xᵀ·delta to dst, in O(entries × cols).
	SparseMulTransposed(dst Buffer, alpha float64, x SparseRows, delta Buffer, cols int)
}

// Vectors are the operations of solvers, on buffers of one length. An output
// may be the very same view as an input.
type Vectors interface {
	// Fill sets every element of dst to value.
	Fill(dst Buffer, value float64)
	// Combine sets dst = a·x + b·y. With y empty it sets dst = a·x. The buffers
	// may mix float types, so it also converts and accumulates in float64.
	Combine(dst Buffer, a float64, x Buffer, b float64, y Buffer)
	// Dot waits and returns x·y, multiplied and summed in float64. It returns NaN
	// after a failure.
	Dot(x, y Buffer) float64
	// Update takes one fused step of SNVRG⁺.
	Update(u Update)
}

// Tensors are the operations that graphs are lowered to.
type Tensors interface {
	// Gemm multiplies matrices.
	Gemm(p Product)
	// Map runs a chain of elementwise steps. It does not keep m.
	Map(m *Mapping)
	// Sum reduces along one axis.
	Sum(r Reduction)
	// Softmax normalises each packed row of src, or takes the logarithm of that.
	Softmax(dst, src Buffer, cols int, log bool)
	// CrossEntropy evaluates softmax cross-entropy and its derivative.
	CrossEntropy(c CrossEntropy)
}

// Images are convolution and pooling, on packed (image, channel, row, column) buffers.
type Images interface {
	// Convolve sets out to in correlated with filter, plus beta·out.
	Convolve(w Window, out, in, filter Buffer, beta float64)
	// ConvolveInput sets in to the adjoint of Convolve applied to out, plus beta·in.
	ConvolveInput(w Window, in, out, filter Buffer, beta float64)
	// ConvolveFilter sets filter to the gradient of ⟨out, Convolve(in, ·)⟩, plus
	// beta·filter. With perImage, filter holds one gradient for each image.
	ConvolveFilter(w Window, filter, in, out Buffer, beta float64, perImage bool)
	// Pool sets out to each window's sum over Height×Width; padding counts as zero.
	// With chooser, which has the shape of in, it instead takes the element of in
	// at the window's first largest chooser, padding aside.
	Pool(w Window, out, in, chooser Buffer)
	// Unpool sets in to the adjoint of Pool applied to out.
	Unpool(w Window, in, out, chooser Buffer)
}

// Splitter is a Backend whose threads can each run operations of their own. Work
// that divides evenly then needs no hand-off between operations, and its values
// stay in one core's cache.
type Splitter interface {
	// Lanes returns how many lanes Split runs, and how much scratch each should
	// work in at a time.
	Lanes() (count, chunkBytes int)
	// Split runs job on every lane, and returns when all are done. No lane may write
	// what another uses. A lane's failure becomes that of the Splitter.
	Split(job LaneJob)
}

// LaneJob is work in one part for each lane.
type LaneJob interface {
	// RunLane does one part on ops, which shares the Splitter's buffers and tables.
	RunLane(lane int, ops Backend)
}
