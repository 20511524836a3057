package main

import (
	"fmt"
	"runtime/debug"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/snvrg"
)

// problem is what a command works on, and what fit and certify report about.
type problem struct {
	out     *console
	model   *models.Model
	samples int
	ranks   int // 0 without --mpi
	device  *device.Device
	dtype   precision
	whyCPU  string
	notes   []string
}

// build returns the objective over data. It empties data, so that whatever the
// objective has copied or converted is not held twice.
func (p *problem) build(data *dataset.Set) (*autodiff.Objective, error) {
	if err := p.model.CheckMemory(p.device); err != nil {
		return nil, err
	}
	f, err := p.model.Objective(p.device, data)
	data.Dense, data.Sparse, data.Triples, data.Targets = nil, nil, nil, nil
	debug.FreeOSMemory()
	return f, err
}

// remark tells the user now, and again in the report.
func (p *problem) remark(notes ...string) {
	p.out.note(notes...)
	p.notes = append(p.notes, notes...)
}

// report puts a result together with what it is about.
func (p *problem) report(result snvrg.Result) *report {
	columns := p.model.Preparation
	r := &report{
		Status: result.Status, Message: result.Spell(asFlag), Smooth: result.Smooth,
		Loss: number(result.Loss), GradNorm: number(result.GradNorm), LambdaMin: number(result.LambdaMin),
		Eps: number(result.Eps), EpsH: number(result.EpsH), FailureProb: number(result.FailureProb),
		Escapes: result.Escapes, Passes: number(result.Passes), Seconds: number(result.Elapsed.Seconds()),
		Model: p.model.Spec.Kind, Parameters: p.model.Dim(), Samples: p.samples,
		Features: columns.Width + len(columns.RowIDs) + len(columns.ColIDs), // each id is a one-hot feature
		Device:   p.device.Name(), DType: p.dtype, WhyCPU: p.whyCPU, Ranks: p.ranks, Notes: append([]string{}, p.notes...),
	}
	if result.Basis != "" {
		r.Basis = &result.Basis
	}
	return r
}

// introduce says what is about to be worked on, so that a misread shows at once.
func (p *problem) introduce(name string) {
	m, data := p.model, p.model.Preparation
	about := counted(p.samples, "sample") + ", " + counted(data.Width, "feature")
	if m.Spec.Kind == models.Completion {
		about = fmt.Sprintf("%s in %s and %s", counted(p.samples, "rating"), counted(len(data.RowIDs), "row"), counted(len(data.ColIDs), "column"))
	}
	if data.Scale != "" && data.Scale != "none" {
		about += " (--scale " + data.Scale + ")"
	}
	if data.Target != "" && m.Spec.Kind != models.Autoencoder {
		about += fmt.Sprintf(", target %q", data.Target)
	}
	if len(m.Classes) > 0 {
		about += ", " + counted(len(m.Classes), "class")
	}
	p.out.say("%s: %s", name, about)
	p.out.say("%s: %s", m.Spec, counted(m.Dim(), "parameter"))
	p.sayWhyCPU()
}

// sayWhyCPU explains the choice of --device auto.
func (p *problem) sayWhyCPU() {
	if p.whyCPU != "" {
		p.out.say("using the CPU: %s", p.whyCPU)
	}
}
