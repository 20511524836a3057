package kernels

import "github.com/localmin/localmin/internal/kernel"

func (s *set[T]) SumTiles(p kernel.Product[T], terms kernel.Terms) {
	s.sweep(&p, &panels[T]{
		data: p.B.Data, row: p.B.Row, next: s.tileVectors * s.lanes, cols: p.N,
		terms: terms.Count, aSkip: terms.A - p.K*p.A.Col, bSkip: terms.B - p.K*p.B.Row,
	})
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
