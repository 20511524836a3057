package operands

import "github.com/localmin/localmin/internal/backend"

// merged returns m without its axes of length 1, and with neighbours joined that every
// view walks as one. The axes that are left come last. The result lasts until the next call.
func (c *Checker) merged(m *backend.Mapping) *backend.Mapping {
	views := append(append(c.views[:0], m.Inputs...), m.Outputs...)
	shape, inner := [backend.MaxRank]int{1, 1, 1, 1}, backend.MaxRank
	for axis := backend.MaxRank - 1; axis >= 0; axis-- {
		if m.Shape[axis] == 1 {
			continue
		}
		joins := inner < backend.MaxRank
		for i := 0; joins && i < len(views); i++ {
			joins = views[i].Strides[axis] == views[i].Strides[inner]*shape[inner]
		}
		if !joins {
			inner--
			for i := range views {
				views[i].Strides[inner] = views[i].Strides[axis]
			}
		}
		shape[inner] *= m.Shape[axis]
	}
	for i := range views {
		clear(views[i].Strides[:inner])
	}
	c.mapping = backend.Mapping{Chain: m.Chain, Shape: shape, Inputs: views[:len(m.Inputs)], Outputs: views[len(m.Inputs):], Scalars: m.Scalars}
	return &c.mapping
}
