// Package advice writes messages that name a library's options. A Go caller reads
// the names of fields, and a program with names of its own, such as flags, spells
// the same message its own way.
package advice

import (
	"cmp"
	"crypto/rand"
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

// In returns a function that names a field of a struct, and perhaps a value for it,
// as Go does: Options.Header, or Options{Header: "yes"}.
func In(structure string) func(field string, value ...any) Option {
	return func(field string, value ...any) Option {
		if len(value) == 0 {
			return Option{Name: field, Words: structure + "." + field}
		}
		return Option{field, strings.Trim(fmt.Sprint(value[0]), "[]"), fmt.Sprintf("%s{%s: %#v}", structure, field, value[0])}
	}
}

// Float64 advises the higher precision.
var Float64 = Option{Name: "DType", Value: "f64", Words: "float64"}

func (o Option) String() string { return cmp.Or(o.Words, strings.TrimSpace(o.Name+" "+o.Value)) }

// Error is a message that knows which options it names. Public packages give it
// the name OptionError, so its methods are part of their API.
type Error struct {
	format string
	args   []any
}

// Errorf is fmt.Errorf for arguments that may be Options, or errors that name some.
func Errorf(format string, args ...any) *Error { return &Error{format, args} }

// Wrap is Errorf for a message that may name no option. That one is not an *Error.
func Wrap(format string, args ...any) error {
	if err := Errorf(format, args...); len(err.Options()) > 0 {
		return err
	}
	return fmt.Errorf(format, args...)
}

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

// Options returns the fields that the message names, such as "EpsH", each once.
func (e *Error) Options() (fields []string) {
	e.Spell(func(field, _ string) string {
		if !slices.Contains(fields, field) {
			fields = append(fields, field)
		}
		return field
	})
	return fields
}

// Spell returns the message with each option as spell writes it. The option is a
// field's name, and value is what to set it to, or empty.
func (e *Error) Spell(spell func(option, value string) string) string { return Spell(e, spell) }

// Spell is Error.Spell for any error. One that wraps an Error quotes its message,
// and gets it back respelled in the same place. A nil spell keeps Go's names.
func Spell(err error, spell func(option, value string) string) string {
	if spell == nil {
		return err.Error()
	}
	return render(err, func(o Option) string { return spell(o.Name, o.Value) })
}

func render(err error, write func(Option) string) string {
	var wrapped []error
	switch err := err.(type) { //nolint:errorlint // This walks the tree itself.
	case *Error:
		args := slices.Clone(err.args)
		for i, arg := range args {
			switch arg := arg.(type) {
			case Option:
				args[i] = write(arg)
			case error:
				args[i] = errors.New(render(arg, write))
			}
		}
		return fmt.Errorf(err.format, args...).Error()
	case interface{ Unwrap() error }:
		wrapped = []error{err.Unwrap()}
	case interface{ Unwrap() []error }:
		wrapped = err.Unwrap()
	}
	message := err.Error()
	for _, inner := range wrapped {
		if inner != nil {
			message = strings.Replace(message, inner.Error(), render(inner, write), 1)
		}
	}
	return message
}

// Message is an error's text and options as plain data, which can go to another process.
type Message struct {
	Format  string
	Options []Option
}

// MessageOf keeps all of err but the errors that it wraps.
func MessageOf(err error) (m Message) {
	verb := rand.Text() // stands for %, as no text from a file can
	text := render(err, func(o Option) string {
		m.Options = append(m.Options, o)
		return fmt.Sprintf("%s[%d]v", verb, len(m.Options))
	})
	m.Format = strings.NewReplacer("%", "%%", verb, "%").Replace(text)
	return m
}

// Err returns an error that reads and spells as the original did.
func (m Message) Err() error {
	args := make([]any, len(m.Options))
	for i, o := range m.Options {
		args[i] = o
	}
	return Wrap(m.Format, args...)
}
