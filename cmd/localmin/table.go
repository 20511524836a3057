package main

import (
	"bufio"
	"context"
	"io"
	"strconv"
	"strings"

	"github.com/localmin/localmin/models"
)

// predictionTable is what predict writes.
type predictionTable struct {
	model         *models.Model
	prediction    *models.Prediction
	probabilities bool
	rows          int
	// dropped lists the input rows that were not read. Each gets empty cells, so
	// that the output still lines up with the input.
	dropped []int
}

func (t predictionTable) write(ctx context.Context, w io.Writer) error {
	buffered := bufio.NewWriterSize(w, 1<<16)
	header := t.header()
	_, err := buffered.WriteString(strings.Join(header, ",") + "\n")
	next, dropped := 0, t.dropped
	for input := 0; input < t.rows+len(t.dropped) && err == nil; input++ {
		switch {
		case ctx.Err() != nil:
			return errCancelled
		case len(dropped) > 0 && dropped[0] == input:
			_, err = buffered.WriteString(`""` + strings.Repeat(",", len(header)-1) + "\n") // readers would skip a blank line
			dropped = dropped[1:]
		default:
			_, err = buffered.Write(t.appendRow(buffered.AvailableBuffer(), next))
			next++
		}
	}
	return buffered.Flush() // which repeats err
}

func (t predictionTable) header() []string {
	cells := []string{"prediction"}
	if t.probabilities {
		for _, class := range t.model.Classes {
			cells = append(cells, textCell("p_"+class))
		}
	}
	if t.model.Spec.Kind == models.Autoencoder {
		names := t.model.Preparation.FeatureNames()
		for j := range t.model.Preparation.Width {
			name := strconv.Itoa(j + 1)
			if names != nil {
				name = names[j]
			}
			cells = append(cells, textCell("output_"+name))
		}
	}
	return cells
}

func (t predictionTable) appendRow(line []byte, row int) []byte {
	p := t.prediction
	if p.Labels != nil {
		line = append(line, textCell(p.Labels[row])...)
	} else {
		line = strconv.AppendFloat(line, p.Values[row], 'g', -1, 64)
	}
	var more []float64
	switch {
	case t.probabilities:
		more = p.Probabilities[row]
	case p.Reconstructions != nil:
		more = p.Reconstructions[row]
	}
	for _, v := range more {
		line = strconv.AppendFloat(append(line, ','), v, 'g', -1, 64)
	}
	return append(line, '\n')
}

// textCell writes a user's text so that a spreadsheet shows it and does not run
// it. A number such as -1 is left as it is.
func textCell(text string) string {
	visible := strings.TrimSpace(text)
	if v, err := strconv.ParseFloat(text, 64); (err != nil || !number(v).known()) && visible != "" && strings.Contains("=+-@", visible[:1]) {
		text = "'" + text
	}
	// Some locales split cells at semicolons, and a formula could start after one.
	if text == "" || text != visible && text[0] != '\'' || strings.ContainsAny(text, ",;\t\"\r\n") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}
