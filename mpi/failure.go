package mpi

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/localmin/localmin/device"
)

// account is an error as it travels between ranks. Its fields are exported for encoding/gob.
type account struct {
	Message string
	Code    int
	// Shared marks an error that a collective call gave to every rank, or one built
	// on that. It names its rank already, and yields to a rank's own error.
	Shared bool
	// Sentinels are the identities of the errors at the bottom of the chain.
	Sentinels []string
	Memory    *device.MemoryError
}

// failure is the error that an account stands for.
type failure struct {
	account
	// cause is the error itself on the rank where it arose, and elsewhere Memory, if any.
	cause error
}

func (f *failure) Error() string        { return f.Message }
func (f *failure) Unwrap() error        { return f.cause }
func (f *failure) ExitCode() int        { return f.Code }
func (f *failure) Is(target error) bool { return slices.Contains(f.Sentinels, identity(target)) }

// identity stands for a sentinel in another process, where its address means nothing.
func identity(err error) string { return shortened(fmt.Sprintf("%T %v", err, err)) }

func sentinels(err error) (found []string) {
	switch err := err.(type) { //nolint:errorlint // this walks the chain itself
	case nil:
	case *failure:
		return err.Sentinels
	case interface{ Unwrap() error }:
		found = sentinels(err.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			found = append(found, sentinels(inner)...)
		}
	default:
		found = []string{identity(err)}
		// A system call's error matches these without wrapping them.
		for _, class := range []error{fs.ErrNotExist, fs.ErrExist, fs.ErrPermission} {
			if errors.Is(err, class) {
				found = append(found, identity(class))
			}
		}
	}
	return found
}

func outOfStep(format string, args ...any) error {
	return &failure{account: account{Message: "the ranks are out of step: " + fmt.Sprintf(format, args...), Code: 1, Shared: true}}
}

func shortened(message string) string {
	if len(message) <= longestMessage {
		return message
	}
	return strings.ToValidUTF8(message[:longestMessage], "") + "…"
}

func encodeFailure(err error) []byte {
	a := account{Message: shortened(err.Error()), Code: 1, Sentinels: sentinels(err)}
	var coded interface{ ExitCode() int }
	if errors.As(err, &coded) {
		a.Code = coded.ExitCode()
	}
	_, a.Shared = errors.AsType[*failure](err)
	a.Memory, _ = errors.AsType[*device.MemoryError](err)
	var encoded bytes.Buffer
	_ = gob.NewEncoder(&encoded).Encode(a) // plain fields, written to memory
	return encoded.Bytes()
}

// decodeFailure returns nil for a rank that has not failed.
func decodeFailure(encoded []byte) *failure {
	if len(encoded) == 0 {
		return nil
	}
	f := new(failure)
	if err := gob.NewDecoder(bytes.NewReader(encoded)).Decode(&f.account); err != nil {
		f.Message, f.Code = "its error cannot be read; run the same program on all ranks", 1
	}
	if f.Memory != nil {
		f.cause = f.Memory
	}
	return f
}

// blame picks the lowest rank that has an error of its own, or else the lowest
// with any. It names that rank unless all have said the same.
func blame(failures []*failure, rank int, cause error) error {
	culprit := slices.IndexFunc(failures, func(f *failure) bool { return f != nil && !f.Shared })
	if culprit < 0 {
		culprit = slices.IndexFunc(failures, func(f *failure) bool { return f != nil })
	}
	chosen := *failures[culprit]
	differs := func(f *failure) bool { return f == nil || f.Message != chosen.Message }
	if !differs(failures[rank]) {
		chosen.cause = cause
	}
	if !chosen.Shared && slices.ContainsFunc(failures, differs) {
		chosen.Message = fmt.Sprintf("rank %d: %s", culprit, chosen.Message)
	}
	chosen.Shared = true
	return &chosen
}

// interruption is context.Canceled on every rank, whatever ended the context on one.
// It matches that cause too.
type interruption struct {
	message string
	cause   error
}

func (i interruption) Error() string   { return i.message }
func (i interruption) Unwrap() []error { return []error{i.cause, context.Canceled} }
