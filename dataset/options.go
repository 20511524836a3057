package dataset

import (
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/numeric"
)

// The layouts of a [Set].
const (
	Dense   = "dense"
	Sparse  = "sparse"
	Ratings = "ratings"
)

const (
	scaleNone     = "none"
	scaleCenter   = "center"
	scaleStandard = "standard"

	formatTable        = "table"
	formatLIBSVM       = "libsvm"
	formatTriples      = "triples"
	formatMatrixMarket = "matrix-market"
	formatNumPy        = "numpy"
	formatIDX          = "idx"

	noTarget = "none"
)

// Options says how to read. The zero value recognises everything from the
// content, as does "auto" in a field with a list of names.
//
// A column is given by its name, in any letter case, or by its number: 1 is the
// first and −1 the last.
type Options struct {
	// DType is the precision of Set.Dense. The default is float32.
	DType device.DType

	// Layout is Dense, Sparse or Ratings. By default it is the file's own.
	Layout string

	// Scale is "none", "center" or "standard". The default is "standard" for
	// tables and matrices, "center" for images and "none" for sparse data.
	Scale string

	// Divisor divides the features before they are scaled. The default is 255 for
	// IDX bytes and otherwise 1.
	Divisor float64

	// Target is a column, an array of an .npz file, or "none". The default is the
	// last column of a table and the label of a LIBSVM row.
	Target string

	// Labels is a second file that holds the targets.
	Labels string

	// Ignore lists columns to leave out.
	Ignore []string

	// Categorical lists columns that are text whatever they look like. "labels"
	// stands for targets that are not a column of the data.
	Categorical []string

	// DropIncomplete leaves out the rows with a missing or unreadable value.
	DropIncomplete bool

	// AllowUnlabelled keeps the rows whose target is missing, as prediction needs.
	// New data may then also have a header and no rows.
	AllowUnlabelled bool

	// Format is "table", "libsvm" or "triples". The other formats mark themselves.
	Format string

	// Header is "yes" or "no": whether a table's first row holds names.
	Header string

	// Delimiter is "comma", "semicolon", "tab", "space", "pipe" or "::".
	Delimiter string

	// Decimal is "point" or "comma".
	Decimal string

	// Encoding names the encoding of text that has no byte-order mark, such as
	// "windows-1250" or "shift_jis".
	Encoding string

	// SkipLines is the number of lines to pass over at the top of a text file.
	SkipLines int

	// IndexBase is "0" or "1": the first LIBSVM index. The default is "0" if that
	// index occurs.
	IndexBase string

	// Width is the number of features of a LIBSVM file; indices past it are left
	// out and counted. The default reaches the highest index.
	Width int

	// Array names the features in an .npz file.
	Array string

	// Stdin is read for the path "-". The default is os.Stdin.
	Stdin io.Reader

	// Group joins processes that each hold some of the rows. All of them must read
	// at once, and they get the same Preparation, classes, notices and error.
	Group Group

	// Split says that the ranks of Group are given the same file, and each keeps
	// one slice of its rows. Otherwise each is given a file of its own.
	Split bool
}

var delimiters = map[string]string{"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "pipe": "|", "::": "::"}

// normalise checks the options, and spells every default as "".
func (o *Options) normalise() error {
	for name, delimiter := range delimiters {
		if o.Delimiter == delimiter {
			o.Delimiter = name
		}
	}
	for _, choice := range []struct {
		field string
		value *string
		names []string
	}{
		{"Layout", &o.Layout, []string{Dense, Sparse, Ratings}},
		{"Scale", &o.Scale, []string{scaleNone, scaleCenter, scaleStandard}},
		{"Format", &o.Format, []string{formatTable, formatLIBSVM, formatTriples}},
		{"Header", &o.Header, []string{"yes", "no"}},
		{"Delimiter", &o.Delimiter, slices.Sorted(maps.Keys(delimiters))},
		{"Decimal", &o.Decimal, []string{"point", "comma"}},
		{"IndexBase", &o.IndexBase, []string{"0", "1"}},
	} {
		switch name := strings.ToLower(*choice.value); {
		case name == "" || name == "auto":
			*choice.value = ""
		case slices.Contains(choice.names, name):
			*choice.value = name
		default:
			return errorf("%v is %q; choose from auto, %s", option(choice.field), *choice.value, strings.Join(choice.names, ", "))
		}
	}
	if strings.EqualFold(o.Encoding, "auto") {
		o.Encoding = ""
	}
	switch {
	case o.DType != device.Float32 && o.DType != device.Float64:
		return errorf("%v is %v; choose device.Float32 or device.Float64", option("DType"), o.DType)
	case o.SkipLines < 0:
		return errorf("%v is %d; it cannot be negative", option("SkipLines"), o.SkipLines)
	case o.Width < 0 || o.Width > maxSparseWidth:
		return errorf("%v is %d; it must be from 1 to %d", option("Width"), o.Width, maxSparseWidth)
	case o.Divisor < 0 || !numeric.Finite(o.Divisor):
		return errorf("%v is %v; it must be a positive number", option("Divisor"), o.Divisor)
	case o.Labels != "" && o.Target == noTarget:
		return errorf("%v gives targets and %v forbids them; pass only one", option("Labels"), option("Target", noTarget))
	}
	return nil
}

func (o *Options) alone() bool { return o.Group == nil || o.Group.Size() == 1 }

// ownTargets reports whether targets may come from the data file itself.
func (o *Options) ownTargets() bool { return o.Labels == "" && o.Target != noTarget }

// takeTextLabels removes "labels" from Categorical, and reports whether it was there.
func (o *Options) takeTextLabels() bool {
	before := len(o.Categorical)
	o.Categorical = slices.DeleteFunc(slices.Clone(o.Categorical), func(name string) bool { return name == "labels" })
	return len(o.Categorical) < before
}

func (o *Options) decimalMark() byte { return map[string]byte{"point": '.', "comma": ','}[o.Decimal] }
