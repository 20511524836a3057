package main

func (t *target) vectors() {
	t.kernel("Fill", "fill", "(dst []T, value T)", func() {
		dst, value := t.base("dst"), t.scalar("value")
		t.span(t.length("dst")).each(4, func(c cursor) { c.store(dst, value) })
	})
	t.kernel("Scale", "scale", "(dst, x []T, a T)", func() { t.scale(t.size, t.size) })
	t.kernel("Widen", "widen", "(dst []float64, x []T, a float64)", func() { t.double().scale(8, t.size) })
	t.kernel("Narrow", "narrow", "(dst []T, x []float64, a float64)", func() { t.double().scale(t.size, 8) })
	t.kernel("Combine", "combine", "(dst, x, y []T, a, b T)", func() { t.combine(t.size) })
	t.kernel("Accumulate", "accumulate", "(dst []float64, x []T, y []float64, a, b float64)", func() { t.double().combine(t.size) })
	t.kernel("Dot", "dot", "(x, y []T) float64", func() { t.double().dot(t.size) })
	t.kernel("Update", "update", "(x, base, correction, scale, velocity []T, momentum, step T)", t.update)
}

func (t *target) scale(dstSize, xSize int) {
	dst, x, a := t.base("dst"), t.base("x"), t.scalar("a")
	t.span(t.length("dst")).each(2, func(c cursor) { c.narrow(dst, dstSize, t.mul(a, c.widen(x, xSize))) })
}

func (t *target) combine(xSize int) {
	dst, x, y, a, b := t.base("dst"), t.base("x"), t.base("y"), t.scalar("a"), t.scalar("b")
	// Rounding both products makes x·a − x·a exactly zero, which a fused step would not.
	t.span(t.length("dst")).each(2, func(c cursor) { c.store(dst, t.add(t.mul(a, c.widen(x, xSize)), t.mul(b, c.load(y)))) })
}

func (t *target) dot(size int) {
	x, y, sums := t.base("x"), t.base("y"), t.accumulators(sumChains)
	t.span(t.length("x")).each(len(sums), func(c cursor) { t.addProduct(sums[c.slot], c.widen(x, size), c.widen(y, size)) })
	t.write("VMOVSD", t.total(sums), t.address(t.ReturnIndex(0)))
}

func (t *target) update() {
	x, base, momentum, step := t.base("x"), t.base("base"), t.scalar("momentum"), t.scalar("step")
	correction, scale, velocity := t.base("correction"), t.base("scale"), t.base("velocity")
	hasCorrection, hasScale, hasVelocity := t.length("correction"), t.length("scale"), t.length("velocity")
	t.span(t.length("x")).each(1, func(c cursor) {
		v := c.load(base)
		t.ifNonzero(hasCorrection, func() { t.modify("VADDP?", c.load(correction), v, v) })
		t.ifNonzero(hasScale, func() { t.modify("VMULP?", c.load(scale), v, v) })
		t.ifNonzero(hasVelocity, func() { c.store(velocity, t.addProduct(v, momentum, c.load(velocity))) })
		t.modify("VFNMADD213P?", c.load(x), step, v)
		c.store(x, v)
	})
}

// peak writes a loop of nothing but independent multiply-adds.
func (t *target) peak() {
	t.kernel("multiplyAdds", "multiplyAdds", "(rounds int)", func() {
		const chains = 12 // kernels.peakChains
		sums, a, b := t.accumulators(chains), t.constant(0.7), t.constant(1e-3)
		t.countDown(t.integer("rounds"), func() {
			for _, sum := range sums {
				t.addProduct(sum, a, b)
			}
		})
	})
}
