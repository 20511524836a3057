package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/npy"
)

// archive is an .npz file.
type archive struct{ *npy.Archive }

func (r *reading) loadArchive(src *source) error {
	var data io.ReaderAt = src.file
	size := src.size
	if src.plain == nil {
		spilled, spilledSize, discard, err := spill(src.reader)
		if err != nil {
			return err
		}
		defer discard()
		data, size = spilled, spilledSize
	}
	opened, err := npy.OpenArchive(data, size)
	if err != nil {
		return err
	}
	z := archive{opened}
	if len(z.Names()) == 0 {
		return errors.New("this is a zip file with no NumPy arrays; unpack it, or save a workbook as CSV")
	}
	if r.into != nil {
		name, err := z.choose(option("Target"), r.opts.Target, isLabelShape)
		if err != nil {
			return err
		}
		return z.with(name, r.loadLabelArray)
	}
	features, err := z.choose(option("Array"), r.opts.Array, func(shape []int) bool { return len(shape) > 1 && tensor.ProdInts(shape[1:]) > 1 })
	if err != nil {
		return err
	}
	labels, err := r.chooseLabels(z, features)
	if err != nil {
		return err
	}
	var loadLabels func() error
	if labels != "" {
		r.opts.Target = "" // it named an array, not a column
		r.notice("the features are the array %s, and the targets %s", quote(features), quote(labels))
		opts := Options{AllowUnlabelled: r.opts.AllowUnlabelled || r.opts.DropIncomplete}
		loadLabels = func() error {
			return r.loadLabelsWith(r.input, opts, func(sub *reading) error { return z.with(labels, sub.loadLabelArray) })
		}
	}
	return z.with(features, func(a *array) error { return r.loadArray(a, formatNumPy, loadLabels) })
}

// shape reports no error, since an unreadable array matters only if it is chosen.
func (z archive) shape(name string) (shape []int, readable bool) {
	err := z.with(name, func(a *array) error {
		shape = a.Shape
		return nil
	})
	return shape, err == nil
}

// with opens an array for the length of a call.
func (z archive) with(name string, use func(*array) error) error {
	member, size, err := z.Open(name + ".npy")
	if err == nil {
		defer member.Close()
		a := &array{data: member}
		if a.Header, err = npy.ReadHeader(member); err == nil {
			err = a.checkSize(size)
		}
		if err == nil {
			err = use(a)
		}
	}
	if err != nil {
		return fmt.Errorf("array %s: %w", quote(name), err)
	}
	return nil
}

// matching lists the arrays that suit. An unreadable one might, so it is listed too.
func (z archive) matching(suits func(shape []int) bool) []string {
	return slices.DeleteFunc(slices.Clone(z.Names()), func(name string) bool {
		shape, readable := z.shape(name)
		return readable && !suits(shape)
	})
}

// choose returns the array that the option names, or else the only one that suits.
func (z archive) choose(by advice.Option, name string, suits func(shape []int) bool) (string, error) {
	candidates := z.matching(suits)
	switch {
	case name != "" && slices.Contains(z.Names(), name):
		return name, nil
	case name != "":
		return "", errorf("%v is %s, but the arrays are %s", by, quote(name), quoteList(z.Names()))
	case len(z.Names()) == 1:
		return z.Names()[0], nil
	case len(candidates) == 1:
		return candidates[0], nil
	}
	return "", errorf("there are several arrays: %s; choose one with %v", quoteList(z.Names()), by)
}

// chooseLabels returns the array of targets, or "" if there is none.
func (r *reading) chooseLabels(z archive, features string) (string, error) {
	shape, _ := z.shape(features)
	switch _, isNumber := parseIndex([]byte(strings.TrimPrefix(r.opts.Target, "-"))); {
	case !r.opts.ownTargets() || len(shape) == 0, isNumber && !slices.Contains(z.Names(), r.opts.Target):
		return "", nil
	case r.opts.Target != "":
		return z.choose(option("Target"), r.opts.Target, func([]int) bool { return true })
	}
	candidates := z.matching(func(s []int) bool { return isLabelShape(s) && s[0] == shape[0] })
	candidates = slices.DeleteFunc(candidates, func(name string) bool { return name == features })
	if len(candidates) > 1 {
		return "", errorf("the targets could be any of %s; choose one with %v, or pass %v", quoteList(candidates), option("Target"), option("Target", "none"))
	}
	return cmp.Or(candidates...), nil
}
