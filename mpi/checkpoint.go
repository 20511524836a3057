package mpi

import (
	"fmt"
	"io"
	"os"

	"github.com/localmin/localmin/snvrg"
)

// ShareCheckpoint lets every rank resume from rank 0's checkpoint, which the other machines need
// not see. On those it points c at a copy that lasts until [Run] returns, and sets ReadOnly.
// It is a collective call, to be made just before the solver's.
func (w *World) ShareCheckpoint(c *snvrg.Checkpoint) error {
	var file *os.File
	w.closers = append(w.closers, func() { _ = file.Close() })
	if w.rank == 0 && c.Resume {
		file, _ = os.Open(c.Path) // the solver starts afresh, or says why it cannot
	}
	found := byte(0)
	if file != nil {
		found = 1
	}
	first, err := w.AllGather(append([]byte{found}, c.Path...))
	if err != nil {
		return err
	}
	if found = first[0][0]; w.rank > 0 {
		c.Path, c.ReadOnly, c.Resume = string(first[0][1:]), true, found == 1
	}
	if found == 0 {
		return nil
	}
	if w.rank > 0 {
		// Without a name, the copy is not left behind even by a killed process.
		if file, err = os.CreateTemp("", "localmin-checkpoint"); err == nil {
			c.Path, err = fmt.Sprint("/dev/fd/", file.Fd()), os.Remove(file.Name())
		}
		if err != nil {
			return fmt.Errorf("keeping a copy of the checkpoint: %w", err)
		}
	}
	if err := w.copyFromFirst(file); err != nil {
		return fmt.Errorf("sending the checkpoint to all ranks: %w", err)
	}
	return nil
}

// copyFromFirst writes rank 0's file to every other rank's.
func (w *World) copyFromFirst(file *os.File) (err error) {
	const pieceBytes = 4 << 20 // so that no rank holds a large checkpoint in memory
	for offset := int64(0); err == nil; offset += pieceBytes {
		var piece []byte
		if w.rank == 0 {
			if piece, err = io.ReadAll(io.LimitReader(file, pieceBytes)); err != nil {
				return err
			}
		}
		var pieces [][]byte
		if pieces, err = w.AllGather(piece); err != nil || len(pieces[0]) == 0 {
			return err
		}
		if w.rank > 0 {
			_, err = file.WriteAt(pieces[0], offset)
		}
	}
	return err
}
