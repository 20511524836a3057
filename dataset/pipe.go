package dataset

// pipeValues is how many values change hands at a time: 128 KiB, so that the channel's cost is shared by many.
const pipeValues = 1 << 14

// rowPipe adds rows on a second goroutine, so that hashing them and touching fresh
// memory overlap with parsing. The rows must not be used until close.
type rowPipe struct {
	block       []float64
	full, empty chan []float64
	done        chan struct{}
}

func newRowPipe(rows *denseRows) *rowPipe {
	const blocks = 4
	p := &rowPipe{full: make(chan []float64, blocks), empty: make(chan []float64, blocks), done: make(chan struct{})}
	for range blocks - 1 {
		p.empty <- nil
	}
	go func() {
		defer close(p.done)
		for block := range p.full {
			for rest := block; len(rest) > 0; rest = rest[rows.width:] {
				rows.add(rest[:rows.width])
			}
			p.empty <- block[:0]
		}
	}()
	return p
}

func (p *rowPipe) add(row []float64) {
	if p.block = append(p.block, row...); len(p.block) >= pipeValues {
		p.full <- p.block
		p.block = <-p.empty
	}
}

func (p *rowPipe) close() {
	p.full <- p.block
	close(p.full)
	<-p.done
}
