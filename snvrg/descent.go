package snvrg

import (
	"context"
	"fmt"

	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/neon2/oracle"
)

// descent moves the point by a method, and turns what that reports into a round's outcome.
type descent struct {
	run       *method.Run
	stepper   method.Stepper
	watch     *stallWatch
	curvature *curvatureTest
	explain   *explainer
}

// continues reports whether to descend. A method that is stuck with a large gradient
// goes to the oracle instead, since a saddle may be to blame.
func (d *descent) continues(g gradient) bool { return !g.small && !d.watch.stuck }

// epoch takes one round of the method.
func (d *descent) epoch(ctx context.Context) (outcome, error) {
	result, err := d.stepper.Descend(ctx)
	if result != method.Search || err != nil {
		return d.note("Descend", result, err)
	}
	v, err := d.curvature.searchEarly(ctx)
	if err != nil {
		return outcome{}, err
	}
	if v.Outcome == oracle.Found {
		return d.escape(ctx, v)
	}
	d.run.Searched = true
	result, err = d.stepper.Descend(ctx)
	d.run.Searched = false
	return d.note("Descend after a Search", result, err)
}

// perturb offers the round to a method that leaves saddles by noise.
func (d *descent) perturb(ctx context.Context, g gradient) (took bool, _ outcome, _ error) {
	perturber, ok := d.stepper.(method.Perturber)
	if !ok || !g.small || d.watch.stuck && d.curvature.outside { // Ours decline by themselves.
		return false, outcome{}, nil
	}
	result, err := perturber.Perturb(ctx)
	if result == method.Declined && err == nil {
		return false, outcome{}, nil
	}
	end, err := d.note("Perturb", result, err)
	return true, end, err
}

// escape moves along the direction that the oracle found, or ends the run at the saddle.
func (d *descent) escape(ctx context.Context, v oracle.Finding) (outcome, error) {
	if d.watch.circling() {
		return d.explain.atSaddle(v, "keeps coming back to it; check that the gradient matches the loss, or use a larger ε_H"), nil
	}
	escaper, ok := d.stepper.(method.Escaper)
	escape := d.run.EscapeBySearch
	if ok {
		escape = escaper.Escape
	}
	result, err := escape(ctx, method.Direction{Vector: d.curvature.certifier.Direction, Curvature: v.Curvature})
	switch {
	case err != nil || result == method.Search:
		return d.note("Escape", result, err)
	case result == method.Declined:
		return d.explain.atSaddle(v, "has no way to leave one; use snvrg+"), nil
	case result == method.Stuck:
		return d.explain.atSaddle(v, "found no step along that direction whose gain this precision can show; use a larger ε_H%v", d.explain.orFloat64()), nil
	}
	return outcome{escaped: true}, nil
}

// note takes in what a call to the method returned.
func (d *descent) note(call string, result method.Outcome, err error) (outcome, error) {
	switch {
	case err != nil, result == method.Stepped:
	case result == method.Stuck:
		d.watch.stuck = true
	default:
		err = fmt.Errorf("%s returned Outcome %d from %s, where it has no meaning", d.explain.opts.methodName(), result, call)
	}
	return outcome{}, err
}
