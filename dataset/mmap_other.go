//go:build !unix

package dataset

import (
	"errors"
	"os"
)

// mapMemory fails here, so callers use Go's heap and read files in the ordinary way.
func mapMemory(*os.File, int64, int) (memory []byte, unmap func() error, err error) {
	return nil, nil, errors.ErrUnsupported
}
