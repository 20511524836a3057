// Package suite holds only tests. They run graphs, models, solvers and oracles on
// the CPU and on a GPU: a real one when present, and otherwise the emulator.
package suite
