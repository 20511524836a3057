package precond

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/objective"
)

// fit is the model gamma·A + rho of one block.
type fit struct {
	moment     moment
	gamma, rho float64
	strong     float64 // the block's largest curvature
}

// Build measures the layers at x. Where that gives no usable numbers, P becomes
// the identity until the next Build.
func (p *Preconditioner) Build(ctx context.Context, x device.Buffer, sampler *sampling.Sampler) error {
	if p.Identity() {
		return nil
	}
	momentSize, probeSize, damping := momentSamples, probeSamples, denseDamping
	if slices.ContainsFunc(p.blocks, func(b *block) bool { return b.Diagonal }) {
		momentSize = max(p.f.Samples(), sparseFactor*momentSamples)
		probeSize = max(p.f.Samples()/sparseFactor, momentSamples)
		damping = sparseDamping
	}
	measured, err := p.measureMoments(ctx, x, sampler.Draw(momentSize))
	if err != nil {
		return err
	}
	if slices.ContainsFunc(measured, func(v float64) bool { return !numeric.Finite(v) }) {
		return p.storeIdentity()
	}
	batch := sampler.Draw(probeSize)
	defer p.f.Pin(x)()

	fits := make([]fit, len(p.blocks))
	for i, b := range p.blocks {
		fits[i].moment = newMoment(b, measured[:b.MomentsLen()], sampler.Rand)
		measured = measured[b.MomentsLen():]
		if err := p.fitBlock(ctx, x, batch, sampler, b, &fits[i]); err != nil {
			return err
		}
	}
	rest, err := p.restCurvature(ctx, x, batch, sampler)
	if err != nil {
		return err
	}
	if len(fits) > 1 {
		floor := damping * slices.MaxFunc(fits, func(a, b fit) int { return cmp.Compare(a.strong, b.strong) }).strong
		for i := range fits {
			fits[i].rho += floor
		}
	}
	return p.store(fits, rest)
}

func (p *Preconditioner) measureMoments(ctx context.Context, x device.Buffer, batch objective.Batch) ([]float64, error) {
	if err := p.f.Charge(ctx, batch.Len()); err != nil {
		return nil, err
	}
	if err := p.layered.Moments(ctx, x, batch, p.moments); err != nil {
		return nil, err
	}
	return p.measured, p.dev.Read(p.measured, p.moments)
}

// fitBlock takes gamma from the curvature along A's strongest direction, and rho
// from that along its weakest ones.
func (p *Preconditioner) fitBlock(ctx context.Context, x device.Buffer, batch objective.Batch, sampler *sampling.Sampler, b *block, fitted *fit) error {
	largest, direction := fitted.moment.strongest()
	if err := p.setProbe(b, direction, sampler); err != nil {
		return err
	}
	strong, err := p.powerIterate(ctx, x, batch, func(v device.Buffer) {
		p.dev.Fill(v.Slice(0, b.Offset), 0)
		p.dev.Fill(v.Slice(b.Offset+b.inputs*b.Out, v.Len()), 0)
	})
	if err != nil {
		return err
	}
	fitted.strong, fitted.gamma = strong, strong/largest

	for i := range direction {
		direction[i] = sampler.Rand.NormFloat64()
	}
	fitted.moment.weaken(direction)
	if err := p.setProbe(b, direction, sampler); err != nil {
		return err
	}
	p.dev.Scale(p.probe, 1/p.dev.Norm(p.probe), p.probe)
	if err := p.f.HessianProduct(ctx, x, p.probe, batch, p.image); err != nil {
		return err
	}
	fitted.rho = math.Abs(p.dev.Dot(p.probe, p.image))
	return nil
}

// setProbe sets the probe to direction ⊗ a random output, within b.
func (p *Preconditioner) setProbe(b *block, direction []float64, sampler *sampling.Sampler) error {
	values := make([]float64, b.inputs*b.Out)
	for j := range b.Out {
		output := sampler.Rand.NormFloat64()
		for i, input := range direction {
			values[b.at(i, j)] = input * output
		}
	}
	p.dev.Fill(p.probe, 0)
	return p.dev.Write(b.of(p.probe), values)
}

// powerIterate returns the norm of the part of the Hessian that restrict keeps.
func (p *Preconditioner) powerIterate(ctx context.Context, x device.Buffer, batch objective.Batch, restrict func(device.Buffer)) (float64, error) {
	p.dev.Copy(p.image, p.probe)
	norm := p.dev.Norm(p.image)
	for step := 0; step < powerSteps && norm > 0; step++ {
		p.dev.Scale(p.probe, 1/norm, p.image)
		if err := p.f.HessianProduct(ctx, x, p.probe, batch, p.image); err != nil {
			return 0, err
		}
		restrict(p.image)
		norm = p.dev.Norm(p.image)
	}
	return norm, nil
}

// restCurvature measures the parameters that are in no layer.
func (p *Preconditioner) restCurvature(ctx context.Context, x device.Buffer, batch objective.Batch, sampler *sampling.Sampler) (float64, error) {
	restrict := func(v device.Buffer) {
		for _, b := range p.blocks {
			p.dev.Fill(b.of(v), 0)
			if b.Bias >= 0 {
				p.dev.Fill(v.Slice(b.Bias, b.Bias+b.Out), 0)
			}
		}
	}
	sampler.Gaussian(p.probe)
	restrict(p.probe)
	return p.powerIterate(ctx, x, batch, restrict)
}

func (p *Preconditioner) store(fits []fit, rest float64) error {
	steepest, total := 0.0, rest
	for _, f := range fits {
		steepest = max(steepest, f.gamma)
		total += f.gamma + f.rho
	}
	if !numeric.Finite(total) || steepest < leastCurvature {
		return p.storeIdentity()
	}
	scale := constant(p.f.Dim(), 1/max(rest, flattestShare*steepest))
	for k, b := range p.blocks {
		gamma := max(fits[k].gamma, flattestShare*steepest)
		basis, shrunk, inputScale := fits[k].moment.invert(gamma, fits[k].rho)
		if err := errors.Join(p.dev.Write(b.basis, basis), p.dev.Write(b.shrunk, shrunk)); err != nil {
			return err
		}
		for j := range b.Out {
			for i, s := range inputScale {
				scale[b.Offset+b.at(i, j)] = s
			}
			if b.Bias >= 0 && !b.foldsBias() {
				scale[b.Bias+j] = 1 / (gamma + fits[k].rho)
			}
		}
	}
	return p.dev.Write(p.Scale, scale)
}

func (p *Preconditioner) storeIdentity() error {
	p.dev.Fill(p.Scale, 1)
	for _, b := range p.blocks {
		p.dev.Fill(b.basis, 0)
		p.dev.Fill(b.shrunk, 0)
		for i := 0; b.dense() && i < b.basis.Len(); i += b.rank + 1 {
			p.dev.Fill(b.basis.Slice(i, i+1), 1)
		}
	}
	return p.dev.Err()
}
