package kernels

import "github.com/localmin/localmin/internal/kernel"

func (s *set[T]) SumTiles(p kernel.Product[T], terms kernel.Terms) {
	width := s.tileVectors * s.lanes
	blockCols := max(1, s.blockBytes/kernel.SizeOf[T]()/p.K/width) * width
	b := panels[T]{row: p.B.Row, next: width, terms: terms.Count, aSkip: terms.A - p.K*p.A.Col, bSkip: terms.B - p.K*p.B.Row}
	for j, block := 0, p; j < p.N; j += blockCols {
		b.data, b.cols, block.C = p.B.Data[j:], min(blockCols, p.N-j), p.C.From(0, j)
		s.sweep(&block, &b)
	}
}

func (s *set[T]) SumDots(p kernel.Product[T], batch kernel.Batch, terms kernel.Terms) {
	d := dotBlock[T]{repeats: batch.Count, aNext: batch.A, bNext: batch.B, cNext: batch.C, terms: terms.Count}
	for k, longest := 0, tileDepth*s.lanes; k < p.K; k += longest {
		d.depth = min(longest, p.K-k)
		length := roundUp(d.depth, s.lanes)
		d.aSkip, d.bSkip = terms.A-length, terms.B-length
		for i, rows := 0, 0; i < p.M; i += rows {
			rows = dotHeight(p.M - i)
			for j := 0; j < p.N; j += s.dotCols {
				d.aim(&p, i, j, k)
				s.dots[min(s.dotCols, p.N-j)][rows](d)
			}
		}
		p.Beta = 1
	}
}
