package ir

import (
	"slices"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/layers"
)

// Layers finds the weight matrices in a loss, and returns with them the values that
// make up their moments. oneHot says whether data has at most one entry in a row.
func Layers(loss *Node, oneHot func(input int) bool) (found []layers.Layer, moments []*Node) {
	nodes := Reachable(loss)
	taken := map[*Node]bool{}
	for _, n := range nodes {
		layer, weights := asLayer(n)
		if weights == nil || taken[weights] {
			continue
		}
		taken[weights] = true
		if bias := biasOf(n, layer.Out, nodes); bias != nil && !taken[bias] {
			layer.Bias, taken[bias] = bias.Index, true
		}
		input := n.Args[0].Bare()
		layer.Diagonal = layer.In > widestFullMoment || input.Sparse && oneHot(input.Index)
		found = append(found, layer)
		if n.Op == Convolved {
			moments = append(moments, patchMoments(n.Window, n.Args[0], layer.Diagonal)...)
		} else {
			moments = append(moments, rowMoments(n.Args[0], layer.Diagonal)...)
		}
	}
	return found, moments
}

// asLayer returns the Param that n multiplies a sample by, or nil.
func asLayer(n *Node) (layers.Layer, *Node) {
	if n.Op != Convolved && (n.Op != Product || len(n.Shape) != 2) || !n.Args[0].Batched {
		return layers.Layer{}, nil
	}
	w := n.Args[1]
	layer := layers.Layer{In: w.Shape[0], Out: w.Shape[1], Bias: -1}
	if n.Op == Convolved {
		layer.In, layer.Out, layer.Transposed = w.Shape[1:].Size(), w.Shape[0], true
	} else if w.Op == Transposed {
		w, layer.Transposed = w.Args[0], true
	}
	if w = w.Bare(); w.Op != Param {
		return layers.Layer{}, nil
	}
	layer.Offset = w.Index
	return layer, w
}

// biasOf returns the Param that adds one number to each of a layer's outputs, or nil.
func biasOf(product *Node, outputs int, nodes []*Node) *Node {
	for _, n := range nodes {
		if !n.Is(backend.Add) {
			continue
		}
		for i, arg := range n.Args {
			if arg.Bare() != product {
				continue
			}
			bias := n.Args[1-i].Bare()
			if bias.Op == Broadcasted {
				axis := slices.Index(bias.Args[0].Shape, outputs)
				if outputs > 1 && (axis < 0 || bias.Shape[axis+1:].Size() != product.Shape[2:].Size()) {
					continue
				}
				bias = bias.Args[0].Bare()
			}
			if bias.Op == Param && bias.Size() == outputs {
				return bias
			}
		}
	}
	return nil
}

// rowMoments returns the first and second moments of the rows of a.
func rowMoments(a *Node, diagonal bool) []*Node {
	rows := a.Shape[0]
	against := func(left, right *Node) *Node { return Scale(1/float64(rows), Mean(MatMul(Flip(left), right))) }
	ones := a.graph.Constant(1, Shape{rows, 1})
	if diagonal {
		return []*Node{against(a, ones), against(Mul(a, a), ones)}
	}
	return []*Node{against(a, ones), against(a, a)}
}

// patchMoments does the same for the patches of images. A filter's slope is the
// sum of patches times outputs, and convolving with the identity lists the patches.
func patchMoments(w backend.Window, images *Node, diagonal bool) []*Node {
	ones := images.graph.Constant(1, Shape{w.Images, 1, w.OutRows(), w.OutCols()})
	against := func(left, right *Node) *Node { return Scale(1/float64(ones.Size()), Mean(filterSlope(w, left, right))) }
	if diagonal {
		return []*Node{against(images, ones), against(Mul(images, images), ones)}
	}
	size := w.Channels * w.Height * w.Width
	identity := make([]float64, size*size)
	for i := range size {
		identity[i*size+i] = 1
	}
	patches := Convolve(w, images, images.graph.Tensor(identity, Shape{size, w.Channels, w.Height, w.Width}))
	return []*Node{against(images, ones), against(images, patches)}
}
