package precond

// The tuning constants of the preconditioner. Curvature within a factor of two steers
// about as well as the true one, so every measurement here is a rough one.
const (
	// An input up to denseLimit wide is inverted whole. A wider one has only its
	// lowRank strongest directions damped, which keeps a step's cost near its gradient's.
	denseLimit, lowRank = 160, 16
	// A dense A gets over ten samples for each of its rows. A probe needs only one number.
	momentSamples, probeSamples = 2048, 256
	// A sample would miss most columns of a sparse input. So A takes the whole sum, or
	// sparseFactor times the usual on a stream, and a probe 1/sparseFactor of it.
	sparseFactor = 16
	// Steps of the power method on a block of the Hessian, on A, and on A's lowRank
	// directions at once. Those on the Hessian cost samples, and start from A's answer.
	powerSteps, momentPowerSteps, subspaceRounds = 3, 8, 3
	// A layer that is flat now, as at a saddle, will not stay so. Its curvature
	// is taken to be at least this share of the largest.
	flattestShare = 1e-2
	// Layers that act on each other are flat in many directions that their inputs do
	// not show, and whitening in full would slow those. So with several layers, every
	// curvature is raised by this share of the largest.
	denseDamping, sparseDamping = 0.03, 0.005
	// A's entries and eigenvalues count only down to roundingRidge, a thousand roundings
	// of a float32. An input that is always zero counts as unusedRidge of the median one.
	roundingRidge, unusedRidge = 1e-4, 1e-3
	// The inverse of a curvature under this would near the end of a float32's range.
	leastCurvature = 1e-30
)
