package models

import (
	"runtime"
	"sync"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/internal/hugepage"
)

// sensing is ½(⟨A, UUᵀ⟩ − b)². A batch forms UUᵀ once, so a sample costs d², or
// half that if it is folded.
func (g *graph) sensing() {
	u := g.param["u"]
	gram := outer(u, u)
	if g.fold != 0 {
		gram = g.foldedGram(u)
	}
	width := gram.Shape().TotalSize()
	g.Output = G.Must(G.Mul(g.input("a", width), reshaped(gram, width, 1)))
	g.Loss = halfSquare(G.Must(G.Sub(g.Output, g.input("targets", 1))))
}

func outer(a, b *G.Node) *G.Node { return G.Must(G.Mul(a, G.Must(G.Transpose(b)))) }

// fold packs one triangle of a symmetric matrix of this side into a rectangle. Only
// A + Aᵀ counts in ⟨A, UUᵀ⟩, and a pass is bound by the speed of memory, so folded
// samples take half the time.
//
// Row i of the rectangle has row i of the matrix's lower right quarter up to its
// diagonal, and then matrix row i from its diagonal on.
type fold int

// foldFor returns 0 for small matrices, and where a copy would add too much memory.
func foldFor(rows *tensor.Dense) fold {
	side, _ := squareRoot(rows.Shape()[1])
	if side < leastFoldedSide || rows.MemSize() > mostFoldedBytes {
		return 0
	}
	return fold(side)
}

func (f fold) shape() (rows, cols int) { return (int(f) + 1) / 2, int(f) + 1 }

// foldedGram builds UUᵀ, folded, from runs of U's rows.
func (g *graph) foldedGram(u *G.Node) *G.Node {
	side, rank := int(g.fold), u.Shape()[1]
	rows, cols := g.fold.shape()
	zeros := func(int) float64 { return 0 }
	edge := g.constant("edge", zeros, rank)
	padded := G.Must(G.Concat(0, edge, reshaped(u, side*rank), edge))
	run := func(first, count int) *G.Node {
		return reshaped(G.Must(G.Slice(padded, G.S((first+1)*rank, (first+1+count)*rank))), count, rank)
	}
	lower := G.Must(G.HadamardProd(outer(run(rows, rows), run(rows, rows)), g.mask("lower", rows, rows, func(i, j int) bool { return j <= i })))
	upper := G.Must(G.HadamardProd(outer(run(0, rows), run(-1, cols)), g.mask("upper", rows, cols, func(i, j int) bool { return j > i })))
	return plus(G.Must(G.Concat(1, lower, g.constant("gap", zeros, rows, cols-rows))), upper)
}

// mask is a fixed matrix of zeros and ones.
func (g *graph) mask(name string, rows, cols int, one func(i, j int) bool) *G.Node {
	return g.constant(name, func(k int) float64 {
		if one(k/cols, k%cols) {
			return 1
		}
		return 0
	}, rows, cols)
}

func (g *graph) constant(name string, entry func(k int) float64, shape ...int) *G.Node {
	values := make([]float64, tensor.Shape(shape).TotalSize())
	for k := range values {
		values[k] = entry(k)
	}
	return G.NewTensor(g.expr, G.Float64, len(shape), G.WithName(name), G.WithShape(shape...),
		G.WithValue(tensor.New(tensor.WithShape(shape...), tensor.WithBacking(values))))
}

// samples folds each row's A, adding the entries that face each other across the diagonal.
func (f fold) samples(matrices *tensor.Dense) *tensor.Dense {
	var backing any
	if matrices.Dtype() == tensor.Float32 {
		backing = foldEach(f, matrices.Float32s())
	} else {
		backing = foldEach(f, matrices.Float64s())
	}
	rows, cols := f.shape()
	return tensor.New(tensor.WithShape(matrices.Shape()[0], rows*cols), tensor.WithBacking(backing))
}

// places returns where each entry of a matrix goes. With an odd side, the start of the
// last row stays zero.
func (f fold) places() []int32 {
	rows, cols := f.shape()
	var places []int32
	for k := range int(f * f) {
		i, j := min(k/int(f), k%int(f)), max(k/int(f), k%int(f))
		if i < rows {
			places = append(places, int32(i*cols+j+1))
		} else {
			places = append(places, int32((j-rows)*cols+i-rows))
		}
	}
	return places
}

func foldEach[T float32 | float64](f fold, matrices []T) []T {
	rows, cols := f.shape()
	places, size := f.places(), rows*cols
	samples, threads := len(matrices)/len(places), runtime.GOMAXPROCS(0)
	folded := hugepage.Prefer(make([]T, samples*size))
	var parts sync.WaitGroup
	for part := range threads {
		parts.Go(func() {
			for sample := samples * part / threads; sample < samples*(part+1)/threads; sample++ {
				out := folded[sample*size:][:size]
				clear(out) // a fresh page that is read before it is written faults twice
				for k, v := range matrices[sample*len(places):][:len(places)] {
					out[places[k]] += v
				}
			}
		})
	}
	parts.Wait()
	return folded
}
