package auto

// The tuning constants of the automatic schedule. bench/ablation.md measures what each
// rule gains with these values. That shows that the rule pays, not that its value is the best.

// Epochs or full batches.
const (
	// With fewer batches than this in a pass, full batches are faster.
	leastBatches = 64
	// A network on a large sum gains from fewer, which is all that a GPU or many ranks leave.
	leastNetworkBatches, largeSum = 12, 1 << 14
	// A window of this many passes is long enough for the secant pairs to start paying.
	// A trial takes half of one. A window that divides the gradient by convergingRatio needs none.
	windowPasses, convergingRatio = 24, 10
)

// The shape of an epoch.
const (
	// More levels cost more passes than they save, at the sizes that we have measured.
	defaultDepth = 1
	// The inner batches add up to this share of the anchor. A difference takes two
	// gradients, so the steps then cost as much as the anchor.
	epochShare = 0.5
	// A batch is at least smallestBatch, so that a step's vector work is small beside
	// it, unless that is over 1/fewestBatches of the sum.
	smallestBatch, fewestBatches = 32, 16
	// Up to roomyBatch, a batch of four to eight times the objective's least (taken as
	// no less than roomyFloor) costs less time and no more passes.
	roomyBatch, roomyFloor = 256, 8
	// Momentum needs about 3/(1 − momentum) steps to build up.
	leastSteps = 32
)

// The step within an epoch.
const (
	// momentum is the usual value for the heavy ball.
	momentum = 0.9
	// firstStepFactor is far inside the heavy ball's limit of 2(1 + momentum)/(1 − momentum) = 38,
	// since noise and a changing Hessian set the real one.
	firstStepFactor = 2.5
	// The step falls to zero over this share of an epoch, which averages out its noise.
	decayShare = 0.5
	// sharpnessSteps of the power method come near enough for a step that adapts anyway.
	sharpnessSteps = 8
	// After this many halvings in a row the step is a billionth of what it was, so its length is not to blame.
	mostRejections = 30
)

// The step from one epoch to the next follows the share of the last gradient that is
// signal. These cut a noisy step, and lengthen any other.
const (
	// Below noisyShare, with a signal already under ε, only noise holds up the end.
	noisyShare, finalCut = 0.5, 0.6
	// Below veryNoisyShare a shorter step loses little.
	veryNoisyShare, noisyCut = 0.15, 0.7
	// Above cleanShare the step is far from its limit.
	cleanShare, fastGrowth, slowGrowth = 0.7, 1.3, 1.1
)

// sgdEpoch is an epoch whose every step takes a new anchor, as small as an inner
// batch. Far from a minimum, a large one is stale at once.
type sgdEpoch struct{ passes, stepShare float64 }

var (
	// A start is flatter than what follows it, so the first warm-up is short and timid.
	warmUps = []sgdEpoch{{0.25, 0.4}, {4, 1}}
	// Beyond a saddle lie others, which noise crosses faster than full batches do.
	afterSaddle = sgdEpoch{3, 0.4}
)

// Full-batch steps.
const (
	// The weak Wolfe conditions, with the values of Nocedal and Wright (§3.1) for quasi-Newton steps.
	armijoSlope, wolfeSlope = 1e-4, 0.9
	// The approximate Wolfe condition of Hager and Zhang, 1 − 2δ for δ = 0.1, needs no difference of losses.
	approximateSlope = 0.8
	// Each trial halves the bracket, so mostTrials reach a billionth of it. Past
	// strictTrials, any point with sufficient gain will do.
	mostTrials, strictTrials = 30, 6
	// An open bracket grows as fast as two halvings undo.
	expansion = 4
	// The preconditioner inverts each layer alone, so their steps together overshoot.
	firstPreconditionedStep = 0.5
	// Secant pairs: many where they are cheap beside a pass, and few where memory counts.
	manyPairs, somePairs, fewPairs = 24, 8, 4
	smallDim, largeDim             = 1 << 14, 1 << 22
	// Full-batch rounds are cheap beside a build of the preconditioner, so builds wait for
	// this many, and then for each fourfold.
	firstRebuild = 8
)

// A stream's anchor grows as its gradient shrinks, so passing the gradient test at a
// noisy saddle is dear. From an anchor of firstSearch on, a round costs about as much
// as a search, so one is made each time that the anchor has doubled.
const firstSearch = 1 << 20
