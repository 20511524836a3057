package main

import (
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestInitKeepsTheScalingAndColumnsThatItsWeightsActOn(t *testing.T) {
	f := newFolder(t)
	first := f.run(0, "fit flowers.csv --model linear --l2 0.1 --scale center --dtype f64 --out m.npz --json").json()
	var swapped string
	for _, row := range records(f.read("flowers.csv")) {
		slices.Reverse(row)
		swapped += strings.Join(row, ",") + "\n"
	}
	f.write("swapped.csv", swapped)
	f.run(0, "fit swapped.csv --init m.npz --dtype f64 --trace t.csv --out again.npz").says("--scale center")
	if start := must(strconv.ParseFloat(records(f.read("t.csv"))[1][4], 64)); !(math.Abs(start-first.number("loss")) < 1e-12) {
		t.Errorf("the second run starts at a loss of %v, and the first ended at %v", start, first["loss"])
	}
	if !reflect.DeepEqual(f.model("again.npz").Preparation, f.model("m.npz").Preparation) {
		t.Error("the second model prepares its data in another way")
	}
	f.run(0, "fit flowers.csv --init m.npz --scale standard").says("--scale standard", "measured afresh")
}
