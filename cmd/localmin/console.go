package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/snvrg"
)

// The exit codes, besides 0.
const (
	exitFailure     = 1
	exitBadInput    = 2
	exitUncertified = 3
	exitCancelled   = 130
)

// console is where a command speaks: results on stdout, everything else on stderr.
type console struct {
	stdout, stderr io.Writer
}

func (c *console) say(format string, args ...any) { fmt.Fprintf(c.stderr, format+"\n", args...) }

func (c *console) note(notes ...string) {
	for _, note := range notes {
		c.say("note: %s", note)
	}
}

// print writes a command's result as text, or as one JSON object.
func (c *console) print(result fmt.Stringer, asJSON bool) error {
	if !asJSON {
		_, err := io.WriteString(c.stdout, result.String())
		return err
	}
	encoder := json.NewEncoder(c.stdout)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}

// save writes a file, if one was asked for, and says so.
func (c *console) save(what, path string, write func() error) error {
	if path == "" {
		return nil
	}
	err := write()
	if err == nil {
		c.say("saved the %s to %s", what, path)
	}
	return err
}

// exitError carries an exit code. Without a cause, the report has said all there is to say.
type exitError struct {
	code  int
	cause error
}

func (e exitError) Error() string {
	if e.cause == nil {
		return fmt.Sprint("exit ", e.code)
	}
	return advice.Spell(e.cause, asFlag)
}

func (e exitError) Unwrap() error { return e.cause }
func (e exitError) ExitCode() int { return e.code }

var errCancelled error = exitError{exitCancelled, errors.New("cancelled")}

func badInput(err error) error { return exitError{exitBadInput, err} }

func badFlags(format string, args ...any) error { return badInput(fmt.Errorf(format, args...)) }

func exitCode(err error) int {
	if exit, ok := errors.AsType[exitError](err); ok {
		return exit.code
	}
	_, badData := errors.AsType[*dataset.Error](err)
	switch {
	case err == nil:
		return 0
	case badData, errors.Is(err, models.ErrInvalid), errors.Is(err, snvrg.ErrInvalid):
		return exitBadInput
	}
	return exitFailure
}

// finish prints a command's error, if it has one to print, and returns the exit code.
func (c *console) finish(err error) int {
	if exit, ok := errors.AsType[exitError](err); err != nil && (!ok || exit.cause != nil) {
		c.say("localmin: %s", advice.Spell(err, asFlag))
	}
	return exitCode(err)
}
