package kernels

import "unsafe"

const portableLanes = 4

func portableTiling[T float]() tiling[T] {
	t := tiling[T]{lanes: portableLanes, blockBytes: portableBlockBytes}
	for rows := 1; rows <= 2; rows++ {
		t.tiles[1][rows] = portableTile[T](rows)
	}
	for _, rows := range []int{1, 2, 4} {
		t.dots[1][rows] = portableDots[T](rows)
	}
	return t
}

// step returns the address n elements after p, which must be in the same array.
func step[T float](p *T, n int) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(p), n*int(unsafe.Sizeof(*p))))
}

func finish[T float](c *T, sum, alpha, beta T) {
	if beta == 0 {
		*c = alpha * sum
	} else {
		*c = alpha*sum + beta**c
	}
}

func portableTile[T float](rows int) func(tile[T]) {
	return func(t tile[T]) {
		for r := range t.repeats {
			var sums [2][portableLanes]T
			for term := range max(t.terms, 1) {
				a, b := step(t.a, r*t.aNext+term*(t.depth*t.aCol+t.aSkip)), step(t.b, r*t.bNext+term*(t.depth*t.bRow+t.bSkip))
				if rows == 2 && t.lastLanes == portableLanes {
					addWholeTile(&sums, a, step(a, t.aRow), b, t.depth, t.aCol, t.bRow)
					continue
				}
				for i := range rows {
					for j := range t.lastLanes {
						sums[i][j] += stridedDot(step(a, i*t.aRow), step(b, j), t.depth, t.aCol, t.bRow)
					}
				}
			}
			for i := range rows {
				for j, sum := range sums[i][:t.lastLanes] {
					finish(step(t.c, r*t.cNext+i*t.cRow+j), sum, t.alpha, t.beta)
				}
			}
		}
	}
}

// addWholeTile names its eight sums so that the compiler keeps them in registers.
func addWholeTile[T float](sums *[2][portableLanes]T, upper, lower, b *T, depth, aCol, bRow int) {
	u0, u1, u2, u3 := sums[0][0], sums[0][1], sums[0][2], sums[0][3]
	l0, l1, l2, l3 := sums[1][0], sums[1][1], sums[1][2], sums[1][3]
	for k := range depth {
		u, l, row := *step(upper, k*aCol), *step(lower, k*aCol), (*[portableLanes]T)(unsafe.Pointer(step(b, k*bRow)))
		u0, l0 = u0+u*row[0], l0+l*row[0]
		u1, l1 = u1+u*row[1], l1+l*row[1]
		u2, l2 = u2+u*row[2], l2+l*row[2]
		u3, l3 = u3+u*row[3], l3+l*row[3]
	}
	*sums = [2][portableLanes]T{{u0, u1, u2, u3}, {l0, l1, l2, l3}}
}

func stridedDot[T float](a, b *T, depth, aStep, bStep int) T {
	var even, odd T
	for k := 1; k < depth; k += 2 {
		even += *step(a, (k-1)*aStep) * *step(b, (k-1)*bStep)
		odd += *step(a, k*aStep) * *step(b, k*bStep)
	}
	if last := depth - 1; last%2 == 0 {
		even += *step(a, last*aStep) * *step(b, last*bStep)
	}
	return even + odd
}

func portableDots[T float](rows int) func(dotBlock[T]) {
	return func(d dotBlock[T]) {
		length := roundUp(d.depth, portableLanes)
		for r := range d.repeats {
			for i := range rows {
				var sum T
				for term := range max(d.terms, 1) {
					sum += stridedDot(step(d.a, r*d.aNext+i*d.aRow+term*(length+d.aSkip)), step(d.b, r*d.bNext+term*(length+d.bSkip)), d.depth, 1, 1)
				}
				finish(step(d.c, r*d.cNext+i*d.cRow), sum, d.alpha, d.beta)
			}
		}
	}
}
