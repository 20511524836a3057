package cpu

import (
	"fmt"
	"os"
	"testing"

	"github.com/localmin/localmin/device/internal/conformance"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

func TestConformance(t *testing.T) {
	for i, isa := range kernel.Supported() {
		conform(t, isa, []int{2, 3, 1}[i], false, conformance.Options{Small: testing.Short() && isa != chosen(t), Seed: uint64(i)})
	}
}

// With every job divided, small shapes leave parts uneven or empty.
func TestConformanceOfSmallShares(t *testing.T) {
	conform(t, chosen(t), 5, true, conformance.Options{Small: testing.Short(), Seed: 3})
}

func TestLongConformance(t *testing.T) {
	if os.Getenv("LOCALMIN_LONG") != "1" {
		t.Skip("set LOCALMIN_LONG=1")
	}
	for i, isa := range kernel.Supported() {
		for _, threads := range []int{1, 2, 7} {
			conform(t, isa, threads, threads > 1, conformance.Options{Seed: uint64(10*(i+1) + threads)})
		}
	}
}

func conform(t *testing.T, isa kernel.ISA, threads int, eager bool, opts conformance.Options) {
	t.Run(fmt.Sprintf("%s/threads=%d", isa, threads), func(t *testing.T) {
		conformance.Run(t, func(*testing.T) backend.Backend {
			d := newDevice(isa, threads)
			d.team.eager = eager
			return d
		}, opts)
	})
}
