// Package baselines holds the methods that the SNVRG⁺ paper compares with.
//
// Each is written on package method. Set one as snvrg.Options.Method. It then shares the solver's objective,
// counters, budgets, checkpoints, result and trace, and it is certified only by
// passing the same two tests. Each finds a workable step by itself, unless
// Options.Step fixes one. The constants are ours, not the original authors'.
package baselines

import (
	"errors"
	"fmt"
	"strings"

	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg"
)

// GD is gradient descent. It stops at a saddle.
func GD() snvrg.Method { return baseline{name: "gd", start: finiteOnly(newGD)} }

// PGD is gradient descent with a random kick at each small gradient.
func PGD() snvrg.Method { return baseline{name: "pgd", start: finiteOnly(newPGD)} }

// SGD is stochastic gradient descent whose step decays on a plateau.
func SGD() snvrg.Method { return baseline{name: "sgd", start: newSGD} }

// Adam is SGD with momentum and a step for each parameter.
func Adam() snvrg.Method { return baseline{name: "adam", start: newAdam} }

// PerturbedSGD adds a uniformly random unit vector to each gradient of SGD.
func PerturbedSGD() snvrg.Method { return baseline{name: "perturbed-sgd", start: newPerturbedSGD} }

// CNCSGD is SGD with a larger step at fixed intervals, and no added noise.
func CNCSGD() snvrg.Method { return baseline{name: "cnc-sgd", start: newCNCSGD} }

// SVRGNeon2 runs SVRG epochs of fixed length from a full anchor, and leaves
// saddles by Neon2.
func SVRGNeon2() snvrg.Method { return baseline{name: "svrg-neon2", start: finiteOnly(newSVRG)} }

// SCSGNeon2 runs SCSG epochs of geometric length from a sampled anchor, and
// leaves saddles by Neon2.
func SCSGNeon2() snvrg.Method { return baseline{name: "scsg-neon2", start: newSCSGNeon2} }

// FLASH is SCSGNeon2 with the third-order escape step √(3ε_H/L₃).
func FLASH() snvrg.Method { return baseline{name: "flash", start: newFLASH} }

// Natasha2 searches for negative curvature in every round, and without any runs
// an epoch of Natasha1.5 near the current point.
func Natasha2() snvrg.Method { return baseline{name: "natasha2", start: newNatasha} }

// SNVRG is the forerunner of SNVRG⁺: nested epochs of fixed length, whose output
// is a uniformly random iterate. It stops at a saddle.
func SNVRG() snvrg.Method { return baseline{name: "snvrg", start: newSNVRG} }

// All returns every baseline.
func All() []snvrg.Method {
	return []snvrg.Method{GD(), SGD(), Adam(), PGD(), PerturbedSGD(), CNCSGD(), SVRGNeon2(), SCSGNeon2(), FLASH(), Natasha2(), SNVRG()}
}

// ByName returns the baseline with that name. For "snvrg+" it returns nil, which
// is how Options asks for SNVRG⁺.
func ByName(name string) (snvrg.Method, error) {
	names := []string{"snvrg+"}
	if name == names[0] {
		return nil, nil
	}
	for _, m := range All() {
		if m.Name() == name {
			return m, nil
		}
		names = append(names, m.Name())
	}
	return nil, fmt.Errorf("unknown method %q; use one of %s", name, strings.Join(names, ", "))
}

type starter func(*method.Run) (method.Stepper, error)

type baseline struct {
	certifier.Trusted
	name  string
	start starter
}

func (m baseline) Name() string { return m.name }

func (m baseline) Start(run *method.Run) (method.Stepper, error) {
	if m.name != "snvrg" && (len(run.Loops) > 1 || len(run.Batches) > 2) {
		return nil, advice.Errorf("it has one level, so %s takes one length and %s one size (two with B₀)", advice.Field("Loops"), advice.Field("Batches"))
	}
	return m.start(run)
}

func finiteOnly(start starter) starter {
	return func(run *method.Run) (method.Stepper, error) {
		if run.Online() {
			return nil, errors.New("it needs full gradients, so it cannot run online; use sgd or scsg-neon2")
		}
		return start(run)
	}
}
