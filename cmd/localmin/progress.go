package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/localmin/localmin/snvrg"
)

const (
	shownEscapes = 5 // get a lasting line each; a run may escape hundreds of times
	redrawEvery  = 80 * time.Millisecond
)

// progress shows a run on one redrawn line of a terminal, or else as plain lines
// that grow rarer as the run grows long.
type progress struct {
	out io.Writer
	// columns returns the terminal's width. It is nil for plain lines.
	columns   func() int
	maxPasses float64
	maxTime   time.Duration

	// first and searchStart are the moments that rates are measured from.
	first, searchStart *snvrg.Progress
	highestNorm        float64
	due                time.Duration
	drawn              int
}

func newProgress(out io.Writer, maxPasses float64, maxTime time.Duration) *progress {
	p := &progress{out: out, maxPasses: maxPasses, maxTime: maxTime}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		p.columns = func() int {
			if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
				return width
			}
			return 80
		}
	}
	return p
}

func (p *progress) show(now snvrg.Progress) {
	what := "left a saddle"
	if from := p.searchStart; from != nil && from.GradNorm > from.Eps {
		what = "followed negative curvature"
	}
	p.observe(now)
	if now.Phase == snvrg.Escaping && now.Escapes <= shownEscapes {
		p.clear()
		fmt.Fprintf(p.out, "escape %d: %s after %s passes\n", now.Escapes, what, count(now.Passes))
	}
	if now.Elapsed < p.due {
		return
	}
	if p.columns == nil {
		p.due = now.Elapsed + min(max(now.Elapsed/10, time.Second), time.Minute)
		fmt.Fprintln(p.out, strings.Join(p.fields(now), "  "))
		return
	}
	p.due = now.Elapsed + redrawEvery
	p.redraw(now)
}

func (p *progress) observe(now snvrg.Progress) {
	if p.first == nil {
		p.first = &now
	}
	if now.GradNorm > p.highestNorm {
		p.highestNorm = now.GradNorm
	}
	switch {
	case now.Phase != snvrg.Searching:
		p.searchStart = nil
	case p.searchStart == nil || now.Searched < p.searchStart.Searched:
		p.searchStart = &now
	}
}

// fields returns the parts of a line, the most important first.
func (p *progress) fields(now snvrg.Progress) []string {
	fields := []string{string(now.Phase)}
	if now.Phase == snvrg.Searching {
		fields[0] = fmt.Sprintf("searching %2.0f%%", 100*now.Searched)
	}
	if !math.IsNaN(now.Loss) {
		fields = append(fields, fmt.Sprintf("loss %#.6g", now.Loss))
	}
	if !math.IsNaN(now.GradNorm) {
		fields = append(fields, fmt.Sprintf("gradient %.1e (ε %.1e)", now.GradNorm, now.Eps))
	}
	if left := p.timeLeft(now); left != "" {
		fields = append(fields, left)
	}
	if !math.IsNaN(now.Passes) {
		fields = append(fields, "pass "+count(math.Round(now.Passes)))
	}
	return append(fields, duration(now.Elapsed))
}

// timeLeft speaks only of what has a known length: a search or a budget. How long
// a descent will take is not known.
func (p *progress) timeLeft(now snvrg.Progress) string {
	budget := math.Inf(1)
	if p.maxTime > 0 {
		budget = (p.maxTime - now.Elapsed).Seconds()
	}
	if done := now.Passes - p.first.Passes; p.maxPasses > 0 && done > 0 {
		budget = min(budget, (now.Elapsed-p.first.Elapsed).Seconds()*(p.maxPasses-now.Passes)/done)
	}
	left, words := budget, "≤ %s left"
	if from := p.searchStart; from != nil && now.Searched > from.Searched {
		if search := (now.Elapsed - from.Elapsed).Seconds() * (1 - now.Searched) / (now.Searched - from.Searched); search < budget {
			left, words = search, "~%s left"
		}
	}
	if left > 1e9 {
		return ""
	}
	return fmt.Sprintf(words, time.Duration(math.Ceil(max(left, 0)))*time.Second)
}

// done is how far the phase has come: for a descent, from the highest gradient
// norm to ε on a logarithmic scale.
func (p *progress) done(now snvrg.Progress) float64 {
	part := now.Searched
	if now.Phase != snvrg.Searching {
		part = math.Log(p.highestNorm/now.GradNorm) / math.Log(p.highestNorm/now.Eps)
	}
	if !(part > 0) {
		return 0
	}
	return min(part, 1)
}

// redraw keeps within the terminal's width, since a wrapped line cannot be overwritten.
func (p *progress) redraw(now snvrg.Progress) {
	const barWidth = 10
	filled := int(barWidth * p.done(now))
	line := []rune(strings.Repeat("█", filled) + strings.Repeat("░", barWidth-filled))
	room := p.columns() - 1
	for _, field := range p.fields(now) {
		if longer := append(line, []rune("  "+field)...); len(longer) <= room {
			line = longer
		}
	}
	line = line[:min(len(line), room)]
	fmt.Fprintf(p.out, "\r%-*s", min(p.drawn, room), string(line))
	p.drawn = len(line)
}

// clear takes the line away, so that other text can follow.
func (p *progress) clear() {
	if p.drawn > 0 {
		// The two extra columns hold the ^C that a terminal echoes.
		fmt.Fprintf(p.out, "\r%*s\r", min(p.drawn+2, p.columns()-1), "")
		p.drawn = 0
	}
}
