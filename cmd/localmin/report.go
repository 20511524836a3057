package main

import (
	"fmt"
	"strings"

	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/snvrg"
)

// report is the outcome of fit or certify. Scripts rely on its JSON names.
type report struct {
	// Status is a solver's, or the verdict of certify.
	Status  snvrg.Status `json:"status"`
	Message string       `json:"message"`
	// Basis is nil without a certificate.
	Basis       *neon2.Basis `json:"basis"`
	Smooth      bool         `json:"smooth"`
	Loss        number       `json:"loss"`
	GradNorm    number       `json:"grad_norm"`
	LambdaMin   number       `json:"lambda_min"`
	Eps         number       `json:"eps"`
	EpsH        number       `json:"eps_h"`
	FailureProb number       `json:"failure_prob"`
	Escapes     int          `json:"escapes"`
	Samples     int          `json:"samples"`
	Features    int          `json:"features"`
	Parameters  int          `json:"parameters"`
	Passes      number       `json:"passes"`
	Seconds     number       `json:"seconds"`
	Device      string       `json:"device"`
	Ranks       int          `json:"ranks,omitempty"`
	DType       precision    `json:"dtype"`
	Model       models.Kind  `json:"model"`
	Online      bool         `json:"online"`
	WhyCPU      string       `json:"why_cpu,omitempty"`
	Notes       []string     `json:"notes"`
}

// exit returns what a command that printed r should return.
func (r *report) exit() error {
	switch r.Status {
	case snvrg.Certified:
		return nil
	case snvrg.Cancelled:
		return exitError{code: exitCancelled}
	}
	return exitError{code: exitUncertified}
}

func (r *report) String() string {
	var text strings.Builder
	line := func(name, value, remark string) {
		text.WriteString(strings.TrimRight(fmt.Sprintf("  %-18s%-14s%s", name, value, remark), " ") + "\n")
	}
	fmt.Fprintf(&text, "\n%s\n\n", wrapped(r.headline()))
	line("loss", r.Loss.digits(7), "")
	line("gradient norm", r.GradNorm.digits(3), "ε = "+r.Eps.digits(3))
	line("lowest curvature", r.LambdaMin.digits(3), "ε_H = "+r.EpsH.digits(3))
	if r.Escapes > 0 {
		line("escapes", count(r.Escapes), "")
	}
	work := fmt.Sprintf("%.2f s", r.Seconds)
	if r.Passes.known() {
		work = count(float64(r.Passes)) + " passes in " + work
	}
	line("work", fmt.Sprintf("%s on %s, %s", work, r.Device, r.DType), "")
	if r.Status == snvrg.Certified {
		fmt.Fprintf(&text, "\n%s\n", wrapped(r.promise()))
	}
	if !r.Smooth {
		fmt.Fprintf(&text, "\n%s\n", wrapped("ReLU has kinks, so this model is never certified. --act softplus and gelu are smooth."))
	}
	return text.String()
}

func (r *report) headline() string {
	if r.Status != snvrg.Certified {
		return fmt.Sprintf("Not certified (%s). %s", r.Status, sentence(r.Message))
	}
	return "Certified: this point is a local minimum, to within ε and ε_H."
}

// promise says what a certificate does and does not mean.
func (r *report) promise() string {
	gradient := "The gradient norm is at most ε and"
	if r.Online {
		gradient = "Judging by samples of the rows, the gradient norm is at most ε and"
	}
	rests := "a proven bound on the random search"
	if r.Basis == nil || *r.Basis != neon2.Bound {
		rests = "constants calibrated by experiment, not on a proof"
	}
	return fmt.Sprintf("%s no direction curves down by more than ε_H. The chance that this is wrong is at most %s%%, a figure that rests on %s. "+
		"It does not say that the minimum is the lowest one, nor how well the model does on new data.",
		gradient, (100 * r.FailureProb).digits(3), rests)
}

func sentence(text string) string {
	if text != "" && 'a' <= text[0] && text[0] <= 'z' {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	return strings.TrimSuffix(text, ".") + "."
}
