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
	beta := p.Beta
	for k, longest := 0, tileDepth*s.lanes; k < p.K; k += longest {
		depth := min(longest, p.K-k)
		length := roundUp(depth, s.lanes)
		for i, rows := 0, 0; i < p.M; i += rows {
			rows = dotHeight(p.M - i)
			for j := 0; j < p.N; j += s.dotCols {
				s.dots[min(s.dotCols, p.N-j)][rows](&p.A.Data[i*p.A.Row+k], &p.B.Data[j*p.B.Col+k], &p.C.Data[i*p.C.Row+j*p.C.Col],
					depth, p.A.Row, p.B.Col, p.C.Row, p.C.Col, batch.Count, batch.A, batch.B, batch.C,
					terms.Count, terms.A-length, terms.B-length, p.Alpha, beta)
			}
		}
		beta = 1
	}
}
