package dataset

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/localmin/localmin/device"
)

func TestScales(t *testing.T) {
	const text = "a,same,k,y\n1,0.1,p,0\n2,0.1,p,0\n6,0.1,q,1\n"
	a, k := math.Sqrt(14.0/3), math.Sqrt(2.0/9)
	for scale, want := range map[string][]float64{
		scaleNone:   {1, 0.1, 1, 0, 2, 0.1, 1, 0, 6, 0.1, 0, 1},
		scaleCenter: {-2, 0, 1. / 3, -1. / 3, -1, 0, 1. / 3, -1. / 3, 3, 0, -2. / 3, 2. / 3},
		"":          {-2 / a, 0, 1 / (3 * k), -1 / (3 * k), -1 / a, 0, 1 / (3 * k), -1 / (3 * k), 3 / a, 0, -2 / (3 * k), 2 / (3 * k)},
	} {
		wantClose(t, "scale "+scale, features(must(t)(readText(text, Options{Scale: scale, DType: device.Float64}))), want, 1e-15)
	}
}

func TestDefaultScales(t *testing.T) {
	for text, want := range map[string]string{
		"1,2\n3,4\n":             "standard 0 []",
		smallArray:               "standard 0 []",
		"1 1:2\n":                "none 0 []",
		idxFile("abcd", 1, 2, 2): "center 255 [2 2]",
		npyFile("|u1", "False", "1, 2, 2", []byte("abcd")): "center 0 [2 2]",
	} {
		p := must(t)(readText(text, Options{})).Preparation
		if got := fmt.Sprint(p.Scale, " ", p.Divisor, " ", p.Shape); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

// The rows outnumber those held exactly, so most pass through float32 before scaling.
func TestFloat32KeepsAwkwardColumns(t *testing.T) {
	const width, rows = 5, exactValues/5 + 20_000
	random := rand.New(rand.NewPCG(1, 2))
	values := make([]float64, 0, rows*width)
	for range rows {
		values = append(values, 1e12+random.NormFloat64(), 1e-60*random.NormFloat64(), 1e60*random.NormFloat64(), 0.1, random.Float64())
	}
	values[width-1] = 1e4 // an outlier must not become the pivot
	content := npyFile("<f8", "False", fmt.Sprintf("%d, %d", rows, width), values)
	set := must(t)(readText(content, Options{}))
	got := features(set)
	for j, offset := range []float64{1e12, 0, 0, 0.1, 0} {
		column, scaled := make([]float64, rows), make([]float64, rows)
		for i := range rows {
			column[i], scaled[i] = values[i*width+j]-offset, got[i*width+j]
		}
		mean, deviation := stat.PopMeanStdDev(column, nil)
		if deviation == 0 {
			deviation = 1
		}
		for i := range column {
			column[i] = (column[i] - mean) / deviation
		}
		wantClose(t, "deviation", []float64{set.Preparation.Deviations[j] / deviation}, []float64{1}, 1e-11)
		wantClose(t, fmt.Sprint("column ", j), scaled, column, max(3e-7, offset*0x1p-52)) // the mean itself is a float64
	}
	wantClose(t, "read again", features(must(t)(replayText(set.Preparation, content, Options{}))), got, 0)
}

func TestValuesBeyondThePrecision(t *testing.T) {
	_, err := readText("1e60,0\n2,1\n", Options{Scale: scaleNone})
	wantError(t, err, "feature 1 of sample 1", "DType=f64")
	_, err = readText("1,1e60\n2,1\n", Options{})
	wantError(t, err, "target", "DType=f64")
	_, err = readText("1e300,0\n-1e300,1\n", Options{DType: device.Float64})
	wantError(t, err, "too large to scale")
}
