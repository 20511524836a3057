package mpi

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/localmin/localmin/snvrg"
)

func TestEveryRankReadsRankZerosCheckpoint(t *testing.T) {
	content := bytes.Repeat([]byte("state"), 1<<20) // more than one piece
	for _, exists := range []bool{false, true} {
		path := filepath.Join(t.TempDir(), "checkpoint")
		if exists {
			check(os.WriteFile(path, content, 0o600))
		}
		onGoroutines(t, 3, func(r rank) {
			r.succeeds(func(w *World) {
				var c snvrg.Checkpoint
				if r.rank == 0 {
					c.Path, c.Resume = path, true
				}
				check(w.ShareCheckpoint(&c))
				if c.Path == "" || c.ReadOnly != (r.rank > 0) || c.Resume != (exists || r.rank == 0) {
					t.Errorf("rank %d has %+v", r.rank, c)
				}
				if exists && (!bytes.Equal(must(os.ReadFile(c.Path)), content) || (c.Path == path) != (r.rank == 0)) {
					t.Errorf("rank %d has no copy of its own in %s", r.rank, c.Path)
				}
			})
		})
	}
}
