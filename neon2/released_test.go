package neon2_test

import (
	"testing"

	"github.com/localmin/localmin/neon2"
)

// apidiff cannot follow a type from one internal package to another, nor its constants.
func TestReleasedNamesKeepTheirValues(t *testing.T) {
	for name, oracle := range map[string]neon2.Oracle{
		"": neon2.Auto, "lanczos": neon2.Lanczos, "neon2-det": neon2.Det, "neon2-finite": neon2.Finite, "neon2-online": neon2.Online,
	} {
		parsed, err := neon2.ParseOracle(name)
		if opts := (neon2.Options{Oracle: parsed}); err != nil || opts.Oracle != oracle || oracle != neon2.Oracle(name) {
			t.Errorf("%q is the oracle %q and parses as %q, with error %v", name, oracle, parsed, err)
		}
	}
	for name, basis := range map[string]neon2.Basis{"bound": neon2.Bound, "calibrated": neon2.Calibrated} {
		if c := (neon2.Certificate{Basis: basis}); c.Basis != neon2.Basis(name) {
			t.Errorf("the basis %q is now %q", name, basis)
		}
	}
}
