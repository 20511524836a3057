// Package plots draws a run's trace, a Hessian's spectrum or the caller's panels, as PNG or SVG.
package plots

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"path/filepath"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/localmin/localmin/internal/atomicfile"
	"github.com/localmin/localmin/internal/numeric"
)

// These stay apart for readers with any common colour blindness.
var (
	Blue   = color.RGBA{R: 0x00, G: 0x72, B: 0xb2, A: 0xff}
	Orange = color.RGBA{R: 0xd5, G: 0x5e, B: 0x00, A: 0xff}
	Green  = color.RGBA{R: 0x00, G: 0x9e, B: 0x73, A: 0xff}
	grey   = color.Gray{Y: 0xe4}
)

const (
	figureWidth = 8 * vg.Inch
	panelHeight = 3 * vg.Inch
	margin      = 4 * vg.Millimeter
)

// CheckName returns an error unless path's ending names a format that can be drawn.
func CheckName(path string) error {
	if ending := strings.ToLower(filepath.Ext(path)); ending != ".png" && ending != ".svg" {
		return fmt.Errorf("cannot tell how to draw %s; end its name with .png or .svg", path)
	}
	return nil
}

// NewPanel returns empty axes in the house style.
func NewPanel(xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	for _, f := range []*font.Font{
		&p.Title.TextStyle.Font, &p.Legend.TextStyle.Font,
		&p.X.Label.TextStyle.Font, &p.X.Tick.Label.Font,
		&p.Y.Label.TextStyle.Font, &p.Y.Tick.Label.Font,
	} {
		f.Variant = "Sans"
	}
	p.Legend.TextStyle.Font.Size = 10
	p.Legend.Top = true
	p.Title.Padding = margin / 2
	p.X.Tick.Marker, p.Y.Tick.Marker = linearTicks{}, linearTicks{}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = grey, grey
	p.Add(grid)
	return p
}

// Save stacks the panels under one title.
func Save(path, title string, panels ...*plot.Plot) error {
	if err := CheckName(path); err != nil {
		return err
	}
	panels[0].Title.Text = Printable(title)
	height := vg.Inch + panelHeight*vg.Length(len(panels))
	var canvas vg.CanvasWriterTo = vgsvg.New(figureWidth, height)
	if strings.EqualFold(filepath.Ext(path), ".png") {
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(figureWidth, height), vgimg.UseDPI(120))}
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())

	tiles := draw.Tiles{
		Rows: len(panels), Cols: 1,
		PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: 2 * margin, PadY: margin,
	}
	// gonum makes room for an axis's label at the mean of its ends, which on a
	// logarithmic axis is off the panel. So it lays out blanks, and we write the labels.
	column, labels := make([][]*plot.Plot, len(panels)), make([][2]string, len(panels))
	for i, p := range panels {
		column[i] = []*plot.Plot{p}
		labels[i] = [2]string{blank(&p.X.Label.Text), blank(&p.Y.Label.Text)}
	}
	for i, row := range plot.Align(column, tiles, page) {
		panels[i].Draw(row[0])
		drawLabels(panels[i], row[0], labels[i][0], labels[i][1])
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := canvas.WriteTo(w)
		return err
	})
}

// blank returns a label, and leaves a space in its place.
func blank(label *string) string {
	text := *label
	if text != "" {
		*label = " "
	}
	return text
}

func drawLabels(p *plot.Plot, c draw.Canvas, x, y string) {
	data := p.DataCanvas(c)
	style := p.X.Label.TextStyle
	style.XAlign, style.YAlign = draw.XCenter, draw.YBottom
	c.FillText(style, vg.Point{X: data.Center().X, Y: c.Min.Y - margin/3}, x)
	style.Rotation, style.YAlign = math.Pi/2, draw.YTop
	c.FillText(style, vg.Point{X: c.Min.X - margin/3, Y: data.Center().Y}, y)
}

// Printable replaces what a font cannot draw and XML cannot hold.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}

// Curve is a line through points. With a Name it enters the legend.
type Curve struct {
	Name string
	X, Y []float64
}

// Add appends a point, unless y is not finite.
func (c *Curve) Add(x, y float64) {
	if numeric.Finite(y) {
		c.X, c.Y = append(c.X, x), append(c.Y, y)
	}
}

// Pen is the look of a Curve. One of at most MostDots points has a dot at each.
type Pen struct {
	Color     color.Color
	Dashes    []vg.Length
	DotRadius vg.Length
	MostDots  int
}

// Draw adds the curve to p, if it has points.
func (c *Curve) Draw(p *plot.Plot, pen Pen) error {
	xys := make(plotter.XYs, len(c.X))
	for i := range xys {
		xys[i] = plotter.XY{X: c.X[i], Y: c.Y[i]}
	}
	line, dots, err := plotter.NewLinePoints(xys)
	if err != nil || len(xys) == 0 {
		return err
	}
	line.Color, line.Width, line.Dashes = pen.Color, 1.5, pen.Dashes
	dots.GlyphStyle = draw.GlyphStyle{Color: pen.Color, Radius: pen.DotRadius, Shape: draw.CircleGlyph{}}
	if p.Add(line); len(xys) <= pen.MostDots {
		p.Add(dots)
	}
	if c.Name != "" {
		p.Legend.Add(Printable(c.Name), line)
	}
	return nil
}

// rule is a dashed line across a whole panel.
type rule struct {
	at       float64
	vertical bool
	color    color.Color
}

func (r rule) style() draw.LineStyle {
	return draw.LineStyle{Color: r.color, Width: 1, Dashes: []vg.Length{4, 3}}
}

func (r rule) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	if r.vertical {
		c.StrokeLine2(r.style(), x(r.at), c.Min.Y, x(r.at), c.Max.Y)
	} else {
		c.StrokeLine2(r.style(), c.Min.X, y(r.at), c.Max.X, y(r.at))
	}
}

func (r rule) Thumbnail(c *draw.Canvas) {
	c.StrokeLine2(r.style(), c.Min.X, c.Center().Y, c.Max.X, c.Center().Y)
}
