package main

import (
	"bufio"
	"context"
	"io"
	"strconv"
	"strings"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/models"
)

// predictionTable is what predict writes.
type predictionTable struct {
	*models.Prediction
	header []string
	// more has each row's numbers after the first column, if there are any.
	more [][]float64
}

func tableOf(m *models.Model, p *models.Prediction, probabilities bool) predictionTable {
	t := predictionTable{Prediction: p, header: []string{"prediction"}}
	switch {
	case probabilities:
		t.more = p.Probabilities
		for _, class := range m.Classes {
			t.header = append(t.header, textCell("p_"+class))
		}
	case m.Spec.Kind == models.Autoencoder:
		t.more = p.Reconstructions
		names := m.Preparation.FeatureNames()
		for j := range m.Preparation.Width {
			name := strconv.Itoa(j + 1)
			if names != nil {
				name = names[j]
			}
			t.header = append(t.header, textCell("output_"+name))
		}
	}
	return t
}

// write gives empty cells to each row that data dropped, so that the output still lines up with the input.
func (t predictionTable) write(ctx context.Context, w io.Writer, data *dataset.Set) error {
	buffered := bufio.NewWriterSize(w, 1<<16)
	_, err := buffered.WriteString(strings.Join(t.header, ",") + "\n")
	next, dropped := 0, data.Dropped
	for input := 0; input < data.Rows()+len(data.Dropped) && err == nil; input++ {
		switch {
		case ctx.Err() != nil:
			return errCancelled
		case len(dropped) > 0 && dropped[0] == input:
			_, err = buffered.WriteString(`""` + strings.Repeat(",", len(t.header)-1) + "\n") // readers would skip a blank line
			dropped = dropped[1:]
		default:
			_, err = buffered.Write(t.appendRow(buffered.AvailableBuffer(), next))
			next++
		}
	}
	return buffered.Flush() // which repeats err
}

func (t predictionTable) appendRow(line []byte, row int) []byte {
	if t.Labels != nil {
		line = append(line, textCell(t.Labels[row])...)
	} else {
		line = strconv.AppendFloat(line, t.Values[row], 'g', -1, 64)
	}
	if t.more != nil {
		for _, v := range t.more[row] {
			line = strconv.AppendFloat(append(line, ','), v, 'g', -1, 64)
		}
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
