package ir

import (
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

// linearArgs returns in how many leading arguments, each alone, the Op is linear.
func (a Attributes) linearArgs() int {
	switch a.Op {
	case Reshaped, Broadcasted, Transposed, Sliced, Half, Summed, Pooled, Unpooled, MeanRows:
		return 1
	case Product, Convolved, ConvolvedInput, FilterSlope, MeanProduct, FilterTotal:
		return 2
	}
	return 0
}

// multilinear builds such an operation with the constant factors outside it.
func multilinear(a Attributes, shape Shape, args ...*Node) *Node {
	args = slices.Clone(args)
	factor := 1.0
	for i, arg := range args[:a.linearArgs()] {
		if arg.Equals(0) {
			return arg.graph.Constant(0, shape)
		}
		c, rest := Peel(arg)
		factor, args[i] = factor*c, rest
	}
	return Scale(factor, build(a, shape, args...))
}

// Reshape returns the elements of n, in order, in another shape.
func Reshape(n *Node, shape Shape) *Node {
	c, n := Peel(n)
	switch n = n.Bare(); {
	case slices.Equal(n.Shape, shape):
	case n.Uniform():
		n = uniform(n, shape)
	default:
		n = build(Attributes{Op: Reshaped}, shape, n)
	}
	return Scale(c, n)
}

// Broadcast repeats n along its axes of length 1. Unless n is one element, it
// has the rank of shape.
func Broadcast(n *Node, shape Shape) *Node {
	c, n := Peel(n)
	switch {
	case n.Size() == shape.Size() || n.Uniform():
		return Scale(c, Reshape(n, shape))
	case n.Size() == 1:
		n = Reshape(n, slices.Repeat(Shape{1}, len(shape)))
	}
	return Scale(c, build(Attributes{Op: Broadcasted}, shape, n))
}

// Transpose returns n with axis order[i] as its axis i.
func Transpose(n *Node, order ...int) *Node {
	c, n := Peel(n)
	shape := make(Shape, len(order))
	var moved []int
	for i, axis := range order {
		if shape[i] = n.Shape[axis]; shape[i] > 1 {
			moved = append(moved, axis)
		}
	}
	switch {
	case slices.IsSorted(moved) || n.Uniform():
		n = Reshape(n, shape)
	case n.Op == Transposed: // Layers looks through one transposition only
		both := make([]int, len(order))
		for i, axis := range order {
			both[i] = n.Order[axis]
		}
		n = Transpose(n.Args[0], both...)
	case n.Op == MeanProduct && !n.Args[0].Bare().Sparse:
		n = multilinear(n.Attributes, shape, Flip(n.Args[1]), Flip(n.Args[0]))
	default:
		n = n.graph.intern(Node{Attributes: Attributes{Op: Transposed}, Shape: shape, Order: order, Args: []*Node{n}})
	}
	return Scale(c, n)
}

// Swap exchanges two axes.
func Swap(n *Node, i, j int) *Node {
	order := make([]int, len(n.Shape))
	for axis := range order {
		order[axis] = axis
	}
	order[i], order[j] = j, i
	return Transpose(n, order...)
}

// Flip transposes a matrix, or each of a stack.
func Flip(n *Node) *Node { return Swap(n, len(n.Shape)-2, len(n.Shape)-1) }

// Slice returns entries lo to hi−1 along an axis.
func Slice(n *Node, axis, lo, hi int) *Node {
	shape := n.Shape.With(axis, hi-lo)
	if hi-lo == n.Shape[axis] || n.Uniform() {
		return Reshape(n, shape)
	}
	return multilinear(Attributes{Op: Sliced, Axis: axis, Index: lo}, shape, n)
}

// Concat joins parts along an axis.
func Concat(axis int, parts ...*Node) *Node {
	if len(parts) == 1 {
		return parts[0]
	}
	length := 0
	for _, part := range parts {
		length += part.Shape[axis]
	}
	return build(Attributes{Op: Joined, Axis: axis}, parts[0].Shape.With(axis, length), parts...)
}

// Pad puts zeros before and after n along an axis.
func Pad(n *Node, axis, before, after int) *Node {
	zeros := func(length int) *Node { return n.graph.Constant(0, n.Shape.With(axis, length)) }
	parts := []*Node{zeros(before), n, zeros(after)}
	return Concat(axis, slices.DeleteFunc(parts, func(part *Node) bool { return part.Size() == 0 })...)
}

// Sum adds along the axes lo to hi−1, which keep length 1.
func Sum(n *Node, lo, hi int) *Node {
	c, n := Peel(n)
	shape := slices.Concat(n.Shape[:lo], slices.Repeat(Shape{1}, hi-lo), n.Shape[hi:])
	count := n.Shape[lo:hi].Size()
	switch logits, targets := entropyOperands(n); {
	case count == 1:
	case n.Uniform():
		n = Scale(float64(count), uniform(n, shape))
	case logits != nil && hi == len(shape):
		rows := build(Attributes{Op: Entropy}, n.Shape.With(hi-1, 1), logits, targets)
		n = Scale(-1, Sum(rows, lo, hi))
	default:
		n = build(Attributes{Op: Summed, Axis: lo, End: hi}, shape, n)
	}
	return Scale(c, n)
}

// entropyOperands recognises targets∘LogSoftmax(logits), whose sum is one kernel.
func entropyOperands(n *Node) (logits, targets *Node) {
	if n.Is(backend.Mul) {
		for i, arg := range n.Args {
			if other := n.Args[1-i]; arg.Op == LogSoftmaxed && !other.Active && other.Batched == arg.Batched {
				return arg.Args[0], other
			}
		}
	}
	return nil, nil
}

// SumAxes adds along the marked axes, which keep length 1.
func SumAxes(n *Node, marked func(axis int) bool) *Node {
	for hi := len(n.Shape); hi > 0; hi-- {
		lo := hi
		for lo > 0 && (marked(lo-1) || n.Shape[lo-1] == 1) {
			lo--
		}
		n, hi = Sum(n, lo, hi), lo
	}
	return n
}

// SumAll returns the sum of all elements, as a scalar.
func SumAll(n *Node) *Node { return Reshape(Sum(n, 0, len(n.Shape)), nil) }

// MatMul multiplies two matrices, or two stacks of them.
func MatMul(a, b *Node) *Node {
	last := len(a.Shape) - 1
	shape := a.Shape.With(last, b.Shape[last])
	switch {
	case b.Batched && !a.Batched:
		// With the samples on the left, a batch is the rows of one product.
		return Flip(MatMul(Flip(b), Flip(a)))
	case b.Batched && shape[last-1:].Size() == 1:
		return Sum(Mul(a, Flip(b)), last, last+1)
	}
	return multilinear(Attributes{Op: Product}, shape, a, b)
}

// Softmax normalises along the last axis.
func Softmax(n *Node) *Node { return build(Attributes{Op: Softmaxed}, n.Shape, n) }

// LogSoftmax returns the logarithm of Softmax.
func LogSoftmax(n *Node) *Node { return build(Attributes{Op: LogSoftmaxed}, n.Shape, n) }

// over completes a window with the shape of the images that it moves over.
func over(w backend.Window, images *Node) backend.Window {
	w.Images, w.Channels, w.Rows, w.Cols = images.Shape[0], images.Shape[1], images.Shape[2], images.Shape[3]
	return w
}

// Convolve correlates images with filters. Of w it reads the padding and strides.
func Convolve(w backend.Window, images, filter *Node) *Node {
	w = over(w, images)
	w.Filters, w.Height, w.Width = filter.Shape[0], filter.Shape[2], filter.Shape[3]
	return multilinear(Attributes{Op: Convolved, Window: w}, Shape{w.Images, w.Filters, w.OutRows(), w.OutCols()}, images, filter)
}

func filterSlope(w backend.Window, images, outputs *Node) *Node {
	w.Filters = outputs.Shape[1]
	return multilinear(Attributes{Op: FilterSlope, Window: w}, Shape{w.Filters, w.Channels, w.Height, w.Width}, images, outputs)
}

func pool(w backend.Window, args ...*Node) *Node {
	w = over(w, args[0])
	return multilinear(Attributes{Op: Pooled, Window: w}, Shape{w.Images, w.Channels, w.OutRows(), w.OutCols()}, args...)
}

// MeanPool averages each window of images.
func MeanPool(w backend.Window, images *Node) *Node {
	return Scale(1/float64(w.Height*w.Width), pool(w, images))
}

// MaxPool takes the largest element of each window of images.
func MaxPool(w backend.Window, images *Node) *Node { return pool(w, images, images) }

// Max takes the largest element along an axis, which keeps length 1.
func Max(n *Node, axis int) *Node {
	columns := Reshape(n, Shape{1, n.Shape[:axis].Size(), n.Shape[axis], n.Shape[axis+1:].Size()})
	w := backend.Window{Height: n.Shape[axis], Width: 1, StrideRows: 1, StrideCols: 1}
	return Reshape(MaxPool(w, columns), n.Shape.With(axis, 1))
}

// Mean returns the mean of n over the batch, never forming the outer products
// that it averages.
func Mean(n *Node) *Node {
	c, n := Peel(n)
	switch {
	case !n.Batched:
	case n.Op == Reshaped || n.Op == Transposed:
		n = with(n, Mean(n.Args[0]))
	case n.Op == Product && len(n.Shape) == 2 && (n.Args[1].Batched || n.Args[1].Uniform()):
		n = build(Attributes{Op: MeanProduct}, n.Shape, n.Args...)
	case n.Op == FilterSlope:
		weight := n.graph.intern(Node{Attributes: Attributes{Op: Weight}, Shape: n.Shape})
		n = Mul(weight, build(Attributes{Op: FilterTotal, Window: n.Window}, n.Shape, n.Args...))
	default:
		n = build(Attributes{Op: MeanRows}, n.Shape, n)
	}
	return Scale(c, n)
}

// SparseOperand returns the sparse Input that n is, or is the square of, or nil.
func SparseOperand(n *Node) (input *Node, squared bool) {
	if n = n.Bare(); n.Is(backend.Mul) && n.Args[0] == n.Args[1] {
		n, squared = n.Args[0].Bare(), true
	}
	if !n.Sparse {
		return nil, false
	}
	return n, squared
}
