package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"runtime/debug"

	"github.com/localmin/localmin/dataset"
)

// readFlags say how to read a file. Package dataset checks their values.
type readFlags struct {
	Labels         string `group:"data" placeholder:"FILE" help:"Take the targets from a second file: .npy, IDX or text."`
	Target         string `group:"data" placeholder:"COLUMN" help:"The targets' column, by name or number (from 1; −1 is the last), or none. Default: a table's last."`
	DropIncomplete bool   `group:"data" help:"Leave out rows with a missing value instead of stopping."`
	Format         string `group:"file" placeholder:"NAME" help:"table, libsvm or triples."`
	Header         string `group:"file" placeholder:"yes|no" help:"Whether the first row names the columns."`
	Delimiter      string `group:"file" placeholder:"NAME" help:"comma, semicolon, tab, space, pipe or ::."`
	Decimal        string `group:"file" placeholder:"point|comma" help:"The decimal mark."`
	Encoding       string `group:"file" placeholder:"NAME" help:"utf-8, utf-16le, windows-1252 and so on."`
	SkipLines      int    `group:"file" placeholder:"N" help:"Pass over the first N lines."`
	IndexBase      string `group:"file" placeholder:"0|1" help:"The number of a LIBSVM file's first feature."`
	Array          string `group:"file" placeholder:"NAME" help:"The array of features in an .npz, where --target names the array of targets."`
}

// prepareFlags say how to turn columns into features. A model file remembers them.
type prepareFlags struct {
	Scale       string   `group:"data" placeholder:"NAME" help:"none, center or standard. Default: standard for tables, center for images, none for sparse data and sensing."`
	Divisor     positive `group:"data" placeholder:"X" help:"Divide the features by this first. Default: 255 for IDX bytes, else 1."`
	Ignore      []string `group:"data" placeholder:"COLUMN" help:"Columns to leave out, by name or number."`
	Categorical []string `group:"data" placeholder:"COLUMN" help:"Columns to take as text, whatever they look like."`
	Width       int      `group:"file" placeholder:"N" help:"The number of features of a LIBSVM file."`
}

func (f readFlags) options(dtype precision) dataset.Options {
	return dataset.Options{
		DType: dtype.dtype(), Labels: f.Labels, Target: f.Target, DropIncomplete: f.DropIncomplete,
		Format: f.Format, Header: f.Header, Delimiter: f.Delimiter, Decimal: f.Decimal,
		Encoding: f.Encoding, SkipLines: f.SkipLines, IndexBase: f.IndexBase, Array: f.Array,
	}
}

func (f prepareFlags) onto(opts dataset.Options) dataset.Options {
	opts.Scale, opts.Divisor, opts.Width = f.Scale, float64(f.Divisor), f.Width
	opts.Ignore, opts.Categorical = f.Ignore, f.Categorical
	return opts
}

// agreeWith is false if a flag asks for what a stored preparation does not do.
// Columns to ignore or to take as text are settled by name, and need no check.
func (f prepareFlags) agreeWith(p *dataset.Preparation) bool {
	return (f.Scale == "" || f.Scale == "auto" || f.Scale == cmp.Or(p.Scale, "none")) &&
		(f.Divisor == 0 || float64(f.Divisor) == cmp.Or(p.Divisor, 1)) && (f.Width == 0 || f.Width == p.Width)
}

// readData reads path, or the digits if there is none. It replays stored, or
// learns a preparation if that is nil.
func (p *problem) readData(ctx context.Context, path *string, opts dataset.Options, stored *dataset.Preparation) (*dataset.Set, error) {
	if path != nil && *path == "" { // most likely an unset shell variable
		return nil, badFlags("the data file's name is empty")
	}
	data, err := abandonable(ctx, func() (*dataset.Set, error) {
		switch {
		case path == nil && stored == nil:
			return dataset.Digits(opts)
		case path == nil:
			return stored.Digits(opts)
		case stored == nil:
			return dataset.Read(*path, opts)
		}
		return stored.Read(*path, opts)
	})
	switch {
	case err != nil && path == nil:
		return nil, fmt.Errorf("no DATA was given, and the built-in digits do not suit: %w", err)
	case err != nil:
		return nil, err
	}
	debug.FreeOSMemory() // what parsing needed would otherwise count towards the run's peak
	p.remark(data.SpellNotices(asFlag)...)
	for _, rows := range data.RankRows {
		p.samples += rows
	}
	return data, nil
}

func dataName(path *string) string {
	switch {
	case path == nil:
		return "the built-in digits"
	case *path == "-":
		return "standard input"
	}
	return *path
}

// shortName suits a plot's title.
func shortName(path *string) string { return filepath.Base(dataName(path)) }

// dataPaths lists the files that reading will use.
func dataPaths(path *string, labels string) []namedPath {
	paths := []namedPath{{"the labels", labels}}
	if path != nil {
		paths = append(paths, namedPath{"the data", *path})
	}
	return paths
}
