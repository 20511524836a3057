// Package advice writes messages that name a library's options. A Go caller reads
// the names of fields, and a program with names of its own, such as flags, spells
// the same message its own way.
package advice

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Option is an option as an argument of Errorf.
type Option struct {
	// Name is the field, such as "EpsH". Value is what to set it to, if that is advised.
	Name, Value string
	// Words, if set, are what a Go caller reads in place of the field.
	Words string
}

// Field returns the Option of that name.
func Field(name string) Option { return Option{Name: name} }

// Float64 advises the higher precision.
var Float64 = Option{Name: "DType", Value: "f64", Words: "float64"}

func (o Option) String() string {
	if o.Words != "" {
		return o.Words
	}
	return strings.TrimSpace(o.Name + " " + o.Value)
}

// Error is a message that knows which options it names.
type Error struct {
	format string
	args   []any
}

// Errorf is fmt.Errorf for arguments that may be Options, or errors that name some.
func Errorf(format string, args ...any) *Error { return &Error{format, args} }

func (e *Error) Error() string { return fmt.Errorf(e.format, e.args...).Error() }

// Unwrap returns the errors among the message's arguments.
func (e *Error) Unwrap() (wrapped []error) {
	for _, arg := range e.args {
		if err, ok := arg.(error); ok {
			wrapped = append(wrapped, err)
		}
	}
	return wrapped
}

// Spell returns the message with each option as spell writes it. The option is a
// field's name, and value is what to set it to, or empty.
func (e *Error) Spell(spell func(option, value string) string) string {
	args := slices.Clone(e.args)
	for i, arg := range args {
		switch arg := arg.(type) {
		case Option:
			args[i] = spell(arg.Name, arg.Value)
		case error:
			args[i] = errors.New(Spell(arg, spell))
		}
	}
	return fmt.Errorf(e.format, args...).Error()
}

// Spell is Error.Spell for any error. One that wraps an Error quotes its message,
// and gets it back respelled in the same place.
func Spell(err error, spell func(option, value string) string) string {
	var wrapped []error
	switch err := err.(type) { //nolint:errorlint // This walks the tree itself.
	case *Error:
		return err.Spell(spell)
	case interface{ Unwrap() error }:
		wrapped = []error{err.Unwrap()}
	case interface{ Unwrap() []error }:
		wrapped = err.Unwrap()
	}
	message := err.Error()
	for _, inner := range wrapped {
		if inner != nil {
			message = strings.Replace(message, inner.Error(), Spell(inner, spell), 1)
		}
	}
	return message
}
