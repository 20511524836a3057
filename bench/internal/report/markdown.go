package report

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/internal/numeric"
)

// WriteMarkdown writes a table for each part that ran.
func (r *Report) WriteMarkdown(w io.Writer) error {
	tables := []table{
		r.setting(), r.targetTable(), r.certificateTable(), r.productTable(), r.vectorTable(),
		r.gradientTable(workload.FashionMLP), r.gradientTable(workload.FashionLeNet),
		r.memoryTable(), r.rowsTable(), r.readingTable(),
	}
	tables = slices.Concat(tables, each(r.workloads(), r.methodTable), []table{r.scalingTable()})
	text := strings.Join(each(tables, table.String), "")
	if r.Toy {
		text = "These are toy sizes, which show that the suite works and say nothing about speed.\n\n" + text
	}
	if len(r.Notes) > 0 {
		text += "### Left out\n\n- " + strings.Join(r.Notes, "\n- ") + "\n"
	}
	_, err := io.WriteString(w, text)
	return err
}

func (r *Report) setting() table {
	t, m := table{title: "Machine and peers", head: []string{"Part", "Description"}}, r.Machine
	t.add("processor", m.Processor)
	t.add("platform", m.Platform)
	t.add("device", m.Device)
	for _, dtype := range slices.Sorted(maps.Keys(m.PeakFlops)) {
		t.add("FMA peak, "+dtype, withUnit(m.PeakFlops[dtype]/1e9, " GFLOP/s"))
	}
	if m.Bandwidth > 0 {
		t.add("memory bandwidth", withUnit(m.Bandwidth/1e9, " GB/s"))
	}
	for _, name := range slices.Sorted(maps.Keys(r.Peers)) {
		t.add(name, r.Peers[name])
	}
	return t
}

func (r *Report) targetTable() table {
	t := table{title: "Targets", head: []string{"Measure", "Ratio", "Target", "Verdict"}}
	for _, target := range r.Targets() {
		relation := "≥"
		if target.AtMost {
			relation = "≤"
		}
		t.add(target.Measure, figure(float64(target.Ratio)), fmt.Sprint(relation, " ", target.Goal), target.Verdict())
	}
	return t
}

// cells shows each candidate's time on a case, or why it has none.
func (r *Report) cells(c Case, show func(seconds float64) string) []string {
	return each(r.candidates(c.Group), func(who string) string {
		why, _, _ := strings.Cut(r.timing(c, who).Note, ":")
		return cmp.Or(why, show(r.seconds(c, who)))
	})
}

func (r *Report) productTable() table {
	t := table{
		title: "Matrix products", caption: "GFLOP/s for m×k×n. With ᵀ, the left matrix is stored transposed.",
		head: slices.Concat([]string{"Shape", "Type"}, r.candidates(Products), []string{"localmin's share of peak"}),
	}
	for _, c := range r.cases(Products) {
		rates := r.cells(c, func(seconds float64) string { return figure(c.Flops / seconds / 1e9) })
		t.add(slices.Concat([]string{c.Name, c.DType}, rates, []string{percent(r.shareOfPeak(c, Ours))})...)
	}
	return t
}

func (r *Report) vectorTable() table {
	t := table{
		title: "Vector and activation kernels", caption: "Bytes read and written, against the bandwidth of reading main memory. Operands that fit a cache can exceed it.",
		head: []string{"Kernel", "Type", "Elements", "Time", "Elements/ns", "GB/s", "Share of bandwidth"},
	}
	for _, c := range r.cases(Vectors) {
		seconds := r.seconds(c, Ours)
		t.add(c.Name, c.DType, strconv.Itoa(c.Size), Duration(seconds), figure(float64(c.Size)/seconds/1e9),
			figure(c.Bytes/seconds/1e9), percent(c.Bytes/seconds/r.Machine.Bandwidth))
	}
	return t
}

func (r *Report) gradientTable(name string) table {
	t := table{
		title: "Gradients of " + name, caption: "Time of one call, with the gathering of its rows.",
		head: slices.Concat([]string{"Operation", "Batch"}, r.candidates(name)),
	}
	for _, c := range r.cases(name) {
		t.add(slices.Concat([]string{c.Name, strconv.Itoa(c.Size)}, r.cells(c, Duration))...)
	}
	return t
}

func (r *Report) memoryTable() table {
	t := table{title: "Peak memory", head: []string{"Run", "Data", "Peak", "1.3× data + 100 MB"}}
	for _, m := range r.Memory {
		t.add(m.Name, withUnit(m.DataBytes/1e6, " MB"), withUnit(m.PeakBytes/1e6, " MB"), withUnit(m.allowance()/1e6, " MB"))
	}
	return t
}

func (r *Report) rowsTable() table {
	t := table{title: "Ten times the rows", head: []string{"On fashion-mlp", "Rows", "Time"}}
	for _, c := range r.cases(Rows) {
		t.add(c.Name, strconv.Itoa(c.Size), Duration(r.seconds(c, Ours)))
	}
	return t
}

func (r *Report) readingTable() table {
	t := table{title: "Reading files", head: slices.Concat([]string{"Format", "Size"}, r.candidates(Reading))}
	for _, c := range r.cases(Reading) {
		t.add(slices.Concat([]string{c.Name, withUnit(c.Bytes/1e6, " MB")}, r.cells(c, Duration))...)
	}
	return t
}

// spread shows a median and a range. An endless value stands for a run that did not reach the stop.
func spread(values []float64, show func(float64) string) string {
	if len(values) == 0 {
		return absent
	}
	least, most := slices.Min(values), slices.Max(values)
	if len(values) == 1 || !numeric.Finite(least) {
		return show(least)
	}
	return fmt.Sprintf("%s (%s to %s)", show(Median(values)), show(least), show(most))
}

func (e entry) name() string {
	if e[0].Who == Ours {
		return e[0].Method
	}
	return e[0].Who + ": " + e[0].Method
}

func (r *Report) certificateTable() table {
	t := table{
		title: "Time to certificate", caption: "Median and range over the seeds; " + absent + " means no certificate within the limit. " +
			"gonum's L-BFGS runs on localmin's gradients and curvature test.",
		head: []string{"Workload", "localmin", "Best Python peer", "Its route", "Speed-up", "gonum", "Speed-up"},
	}
	for _, name := range r.workloads() {
		if r.best(name, isPeer) == nil {
			continue
		}
		seconds := func(kind func(Run) bool) string { return spread(r.best(name, kind).costs(secondsOf), Duration) }
		route := absent
		if best := r.best(name, hasOwnKernels); numeric.Finite(best.seconds()) {
			route = best.name()
		}
		t.add(name, seconds(isDefault), seconds(hasOwnKernels), route, withUnit(r.speedUp(name, hasOwnKernels), "×"),
			seconds(isGonum), withUnit(r.speedUp(name, isGonum), "×"))
	}
	return t
}

func (r *Report) methodTable(name string) table {
	t := table{
		title: "Methods on " + name, caption: "Median and range over the seeds that ran. A run that did not reach the stop counts as endless (" + absent + ").",
		head: []string{"Method", "Tuned to", "Reached", "Passes", "Time", "Loss"},
	}
	entries := r.entries(name)
	scoreName := slices.Max(each(entries, func(e entry) string { return e[0].ScoreName }))
	if scoreName != "" {
		t.head = append(t.head, strings.ToUpper(scoreName[:1])+scoreName[1:])
	}
	t.head = append(t.head, "First miss")
	for _, e := range entries {
		misses := where(e, func(run Run) bool { return !run.Reached })
		loss := Median(each(e, func(run Run) float64 { return float64(run.Loss) }))
		row := []string{
			e.name(), e[0].Setting, fmt.Sprintf("%d of %d", len(e)-len(misses), len(e)),
			spread(e.costs(passesOf), figure), spread(e.costs(secondsOf), Duration), ifFinite("%.6g", loss),
		}
		if scoreName != "" {
			row = append(row, figure(Median(each(e, func(run Run) float64 { return float64(run.Score) }))))
		}
		t.add(append(row, firstMiss(misses))...)
	}
	return t
}

func firstMiss(misses []Run) string {
	if len(misses) == 0 {
		return ""
	}
	run := misses[0]
	text := run.Status
	if text == "budget" {
		text = "out of its " + Duration(run.Limit)
	}
	text += " after " + figure(run.Passes) + " passes"
	if numeric.Finite(float64(run.GradNorm)) {
		text += ", gradient " + figure(float64(run.GradNorm))
	}
	return text
}

func (r *Report) scalingTable() table {
	t := table{
		title: "Scaling", caption: "Per-sample gradients to a certificate. The bounds are for the worst case, and leave out logarithms.",
		head: []string{"Against", "Method", "Range", "Gradients", "Fitted exponent", "Exponent of the paper's bound"},
	}
	for _, s := range r.Scaling {
		ends := func(values []float64) string {
			if len(values) == 0 {
				return absent
			}
			return figure(values[0]) + " to " + figure(values[len(values)-1])
		}
		t.add(s.Against, s.Method, ends(s.Values), ends(s.Gradients), ifFinite("%.2f", s.Exponent()), s.Bound)
	}
	return t
}
