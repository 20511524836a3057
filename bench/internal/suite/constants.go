package suite

// These set how the suite measures. README.md states those that shape a published figure.
// Times are in seconds.
const (
	// A call is timed in an odd number of rounds, so that the median is one of them,
	// and repeated in each for far longer than the clock's resolution.
	rounds, roundSeconds = 5, 0.06
	// largestStored is the largest batch whose per-sample gradients are stored: 104 MB of them.
	largestStored = 256

	// A toy run and a run of a scaling sweep are given up after these times.
	toyLimit, scalingLimit = 0.25, 2.0
	// leastLimit keeps a run's limit from zero, which would mean none.
	leastLimit = 1e-3
	// shortRun is the time under which a run is too cheap to be worth saving on.
	shortRun = 1.0
	// A peer is stopped at peerStopRatio times the best peer's time, and runs no more
	// seeds past peerDropRatio: only the best peer enters a target.
	peerStopRatio, peerDropRatio = 1.25, 1.1
	// verifySlack lets a peer's certificate miss a tolerance by the rounding of another library.
	verifySlack = 1.01
	// firstSeedRuns is about what a method's tuning and first seed cost, in runs.
	firstSeedRuns = 3.5
	// Short of time, a method loses seeds before its limit falls under this multiple of the default's time.
	leastOverDefault = 4

	// A tuning trial gets this share of a run's time or, where the stop is a count of passes, of the rows.
	trialShare = 1.0 / 8
	// Each move scales one parameter by searchFactor, so the search spans 256 times either way.
	searchFactor, mostMoves = 4, 4
	// A trial wins only by a margin over the noise in a time, or a relative one over the rounding in a loss.
	clearlySooner, sameLoss = 0.9, 1e-6
	// adamRate is the step that Adam is usually given.
	adamRate = 1e-3
)
