package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/numeric"
)

// Preparation says how a file's values become features. Store it with a model,
// through encoding/json, and read new data with its methods.
//
// Text columns are one-hot encoded, and then feature j is
// (value/Divisor − Means[j]) / Deviations[j], leaving out what is not set.
type Preparation struct {
	// Layout is Dense, Sparse or Ratings.
	Layout string `json:"layout"`

	// Format is that of the training file.
	Format string `json:"format,omitempty"`

	// Width is the number of features. It is 0 for ratings.
	Width int `json:"width"`

	// Shape is that of one sample, in the file's order of axes, if it has several.
	Shape []int `json:"shape,omitempty"`

	// Columns are those of the training table.
	Columns []Column `json:"columns,omitempty"`

	// Target is the name of the targets, if they had one.
	Target string `json:"target,omitempty"`

	// TextTarget says that the targets are text, even those that look like numbers.
	TextTarget bool `json:"text_target,omitempty"`

	// IndexBase is the LIBSVM index of the first feature.
	IndexBase int `json:"index_base"`

	Divisor float64 `json:"divisor,omitempty"`

	// Scale is "none", "center" or "standard". A constant column's deviation is given as 1.
	Scale      string    `json:"scale,omitempty"`
	Means      []float64 `json:"means,omitempty"`
	Deviations []float64 `json:"deviations,omitempty"`

	// RowIDs and ColIDs are the sorted ids of rating triples.
	RowIDs []string `json:"row_ids,omitempty"`
	ColIDs []string `json:"col_ids,omitempty"`
}

// Column is one column of a table.
type Column struct {
	// Name is empty if the table has no header.
	Name string `json:"name,omitempty"`

	// Role is "number", "text", "target" or "ignored".
	Role string `json:"role"`

	// Categories are the sorted values of a text column. Each is one feature.
	Categories []string `json:"categories,omitempty"`
}

const (
	roleNumber  = "number"
	roleText    = "text"
	roleTarget  = "target"
	roleIgnored = "ignored"
)

func (c Column) isFeature() bool { return c.isNumber() || c.isText() }
func (c Column) isNumber() bool  { return c.Role == roleNumber }
func (c Column) isText() bool    { return c.Role == roleText }
func (c Column) isTarget() bool  { return c.Role == roleTarget }
func (c Column) isNamed() bool   { return c.Name != "" }

// encodedWidth returns the number of features that the columns become.
func encodedWidth(columns []Column) int {
	width := countFunc(columns, Column.isNumber)
	for _, c := range columns {
		width += len(c.Categories)
	}
	return width
}

func featureColumns(columns []Column) []Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c Column) bool { return !c.isFeature() })
}

// FeatureNames returns a name for each feature, such as "age" or "colour=red".
// It is nil if the training file had no names.
func (p *Preparation) FeatureNames() []string {
	if p.Layout == Ratings || !slices.ContainsFunc(p.Columns, Column.isNamed) {
		return nil
	}
	var names []string
	for _, c := range p.Columns {
		if c.isNumber() {
			names = append(names, c.Name)
		}
		for _, category := range c.Categories {
			names = append(names, c.Name+"="+category)
		}
	}
	return names
}

// Read reads new data, with or without targets, into the features that p
// describes. Columns are matched by name if both files have names, and otherwise
// by position. p overrides the Layout, Scale and Width of opts.
func (p *Preparation) Read(path string, opts Options) (*Set, error) {
	return p.replay(fileInput(path, opts.Stdin), opts)
}

// Digits is Read for the embedded digits.
func (p *Preparation) Digits(opts Options) (*Set, error) { return p.replay(digitsInput, opts) }

func (p *Preparation) replay(in input, opts Options) (*Set, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	return newReading(in, opts, p).run()
}

// Apply scales a copy of rows, whose first axis counts samples of Width numbers.
// Text columns must be one-hot encoded already.
func (p *Preparation) Apply(rows *tensor.Dense, dtype device.DType) (*Set, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	r := newReading(input{name: "the tensor"}, Options{DType: dtype, Divisor: p.divisor(), Target: noTarget}, p)
	return r.runWith(func() error { return r.loadTensor(rows) })
}

func (p *Preparation) divisor() float64 { return cmp.Or(p.Divisor, 1) }

// Validate reports the first way in which p contradicts itself, as it may after
// being read from a damaged file.
func (p *Preparation) Validate() error {
	if fault := p.fault(); fault != "" {
		return &Error{File: "the model's preparation", Err: errors.New(fault)}
	}
	return nil
}

func (p *Preparation) fault() string {
	switch {
	case p == nil:
		return "there is none"
	case p.Layout == Ratings:
		if len(p.RowIDs) == 0 || len(p.ColIDs) == 0 {
			return "ratings need RowIDs and ColIDs"
		}
		return ""
	case p.Layout != Dense && p.Layout != Sparse:
		return fmt.Sprintf("Layout is %s", quote(p.Layout))
	case p.Width < 1 || p.Width > maxSparseWidth || p.Layout == Dense && p.Width > maxDenseWidth:
		return fmt.Sprintf("Width is %d", p.Width)
	case p.IndexBase != 0 && p.IndexBase != 1:
		return fmt.Sprintf("IndexBase is %d", p.IndexBase)
	case p.Divisor < 0 || !numeric.Finite(p.Divisor):
		return fmt.Sprintf("Divisor is %v", p.Divisor)
	case len(p.Shape) > 0 && (slices.Min(p.Shape) < 1 || tensor.ProdInts(p.Shape) != p.Width):
		return fmt.Sprintf("Shape is %v, but Width is %d", p.Shape, p.Width)
	case len(p.Columns) > 0 && encodedWidth(p.Columns) != p.Width:
		return fmt.Sprintf("Columns give %d features, but Width is %d", encodedWidth(p.Columns), p.Width)
	}
	for _, c := range p.Columns {
		if !c.isFeature() && !c.isTarget() && c.Role != roleIgnored || c.isText() != (len(c.Categories) > 0) {
			return fmt.Sprintf("column %s has the role %s and %d categories", quote(c.Name), quote(c.Role), len(c.Categories))
		}
	}
	return p.scalingFault()
}

func (p *Preparation) scalingFault() string {
	hasMeans, hasDeviations := len(p.Means) > 0, len(p.Deviations) > 0
	scale := map[[2]bool]string{{false, false}: scaleNone, {true, false}: scaleCenter, {true, true}: scaleStandard}[[2]bool{hasMeans, hasDeviations}]
	switch {
	case scale == "" || p.Scale != "" && p.Scale != scale,
		hasMeans && (len(p.Means) != p.Width || p.Layout == Sparse),
		hasDeviations && len(p.Deviations) != p.Width:
		return fmt.Sprintf("Scale is %s, with %d Means and %d Deviations for %d %s features",
			quote(p.Scale), len(p.Means), len(p.Deviations), p.Width, p.Layout)
	case firstNonFinite(p.Means) >= 0 || firstNonFinite(p.Deviations) >= 0 || hasDeviations && slices.Min(p.Deviations) <= 0:
		return "Means must be finite and Deviations positive"
	}
	return ""
}
