package ptx

// successors returns where control can go from instruction i. The end of the
// code stands for having left the kernel.
func successors(code []instruction, i int) []int {
	in := &code[i]
	switch {
	case in.kind == exit:
		return []int{len(code)}
	case in.kind != branch:
		return []int{i + 1}
	case in.text[0] == '@':
		return []int{in.target, i + 1}
	}
	return []int{in.target}
}

// findRejoins gives each branch its nearest post-dominator: the first instruction
// that every way on from it must reach. The method is Cooper, Harvey and Kennedy's.
func findRejoins(code []instruction) {
	const unknown = -1
	end := len(code)
	predecessors := make([][]int, end+1)
	for i := range code {
		for _, next := range successors(code, i) {
			predecessors[next] = append(predecessors[next], i)
		}
	}

	var postorder []int
	rank, seen := make([]int, end+1), make([]bool, end+1)
	var visit func(int)
	visit = func(i int) {
		seen[i] = true
		for _, before := range predecessors[i] {
			if !seen[before] {
				visit(before)
			}
		}
		rank[i], postorder = len(postorder), append(postorder, i)
	}
	visit(end)

	rejoin := make([]int, end+1)
	for i := range code {
		rejoin[i] = unknown
	}
	rejoin[end] = end
	meet := func(a, b int) int {
		for a != b && a != unknown {
			if rank[a] > rank[b] {
				a, b = b, a
			}
			a = rejoin[a]
		}
		return b
	}
	for changed := true; changed; {
		changed = false
		for n := len(postorder) - 2; n >= 0; n-- {
			i, nearest := postorder[n], unknown
			for _, next := range successors(code, i) {
				if rejoin[next] != unknown {
					nearest = meet(nearest, next)
				}
			}
			changed = changed || rejoin[i] != nearest
			rejoin[i] = nearest
		}
	}
	for i := range code {
		code[i].rejoin = rejoin[i]
	}
}

// markTemporaries finds the results that no later basic block reads. Their idle
// lanes need not be preserved, which keeps divergent code fast.
func markTemporaries(code []instruction, registers int) {
	startsBlock := make([]bool, len(code)+1)
	for i := range code {
		if code[i].kind == branch {
			startsBlock[code[i].target], startsBlock[i+1] = true, true
		}
	}
	writtenIn, escapes := make([]int, registers), make([]bool, registers)
	block := 1
	for i := range code {
		if startsBlock[i] {
			block++
		}
		in := &code[i]
		for _, r := range [...]int{in.a, in.b, in.c} {
			escapes[r] = escapes[r] || writtenIn[r] != block
		}
		if in.writes() {
			writtenIn[in.dst] = block
		}
	}
	for i := range code {
		code[i].temporary = !escapes[code[i].dst]
	}
}
