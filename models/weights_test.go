package models_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/models"
)

func TestArraysGiveAwayTheirModel(t *testing.T) {
	images := must(models.FromDense(tensor.New(tensor.WithShape(2, 144), tensor.Of(tensor.Float64)), []float64{0, 1}))
	ratings := must(models.FromRatings([]string{"a", "b"}, []string{"x", "y"}, []float64{1, 2}))
	for _, spec := range []models.Spec{
		{Hidden: []int{5, 1}}, {Hidden: []int{}}, {Kind: models.Linear}, {Kind: models.LeNet, Hidden: []int{7}},
		{Kind: models.Sensing, Rank: 1}, {Kind: models.Completion, Rank: 2, Offsets: true},
	} {
		data := images
		if spec.Kind == models.Completion {
			data = ratings
		}
		m := must(models.New(spec, data))
		m.Params = m.RandomStart(1)
		path := filepath.Join(t.TempDir(), "arrays.npz")
		if err := m.SaveArrays(path, m.Params); err != nil {
			t.Fatal(err)
		}
		w := must(models.ReadWeights(path))
		got := must(models.New(w.Infer(models.Spec{}), data))
		if err := w.Assign(got); err != nil || w.Model != nil || !reflect.DeepEqual(got, m) {
			t.Errorf("got %v, %v; want %v", got.Spec, err, m.Spec)
		}
	}
}

func TestAModelFileKeepsItsClassesAndTolerances(t *testing.T) {
	classifier := func(classes ...float64) *models.Model {
		return must(models.New(models.Spec{}, must(models.FromDense(dense([]float64{1, 2}, 2, 1), classes))))
	}
	m, path := classifier(0, 1), filepath.Join(t.TempDir(), "model.npz")
	m.Params, m.Report = m.RandomStart(1), []byte(`{"eps": 0.5, "eps_h": null}`)
	if err := m.Save(path); err != nil {
		t.Fatal(err)
	}
	w, other := must(models.ReadWeights(path)), classifier(0, 2)
	if err := w.Assign(other); !errors.Is(err, models.ErrInvalid) || other.Params != nil {
		t.Errorf("weights for other classes gave %v", err)
	}
	if eps, epsH := w.Model.Tolerances(); eps != 0.5 || epsH != 0 {
		t.Errorf("the tolerances are %v and %v", eps, epsH)
	}
}

func TestErrorsNameTheGoOption(t *testing.T) {
	oneClass := must(models.FromDense(dense([]float64{1, 2}, 2, 1), []float64{3, 3}))
	for _, c := range []struct {
		spec    models.Spec
		ending  string
		options []string
	}{
		{models.Spec{}, `check dataset.Options.Target, or pass Spec{Loss: "squared"}`, []string{"Target", "Loss"}},
		{models.Spec{Alpha: -1}, "alpha is -1; it must be a finite number, 0 or more", []string{"Alpha"}},
		{models.Spec{Kind: models.Linear, Activation: models.GELU}, "leave it out", []string{"Activation"}},
	} {
		_, err := models.New(c.spec, oneClass)
		cause, ok := errors.AsType[*models.OptionError](err)
		if !ok || !errors.Is(err, models.ErrInvalid) || !slices.Equal(cause.Options(), c.options) || !strings.HasSuffix(err.Error(), c.ending) {
			t.Errorf("got %v; want %q and the options %v", err, c.ending, c.options)
		}
	}
}

func TestSentinelsMatchFromEveryWayToAFile(t *testing.T) {
	m := must(models.New(models.Spec{}, must(models.FromDense(dense([]float64{1, 2}, 2, 1), []float64{0, 1}))))
	absent, bare := filepath.Join(t.TempDir(), "absent.npz"), filepath.Join(t.TempDir(), "bare.npz")
	if err := m.SaveArrays(bare, m.RandomStart(1)); err != nil {
		t.Fatal(err)
	}
	for name, read := range map[string]func(string) error{
		"Load":        func(path string) error { _, err := models.Load(path); return err },
		"ReadArrays":  func(path string) error { _, err := models.ReadArrays(path); return err },
		"ReadWeights": func(path string) error { _, err := models.ReadWeights(path); return err },
	} {
		if err := read(absent); !errors.Is(err, fs.ErrNotExist) || !errors.Is(err, models.ErrInvalid) {
			t.Errorf("%s of no file gave %v", name, err)
		}
		if err := read(table(t, "a,b\n")); !errors.Is(err, models.ErrInvalid) || errors.Is(err, models.ErrBareArrays) {
			t.Errorf("%s of a table gave %v", name, err)
		}
		refused := name == "Load"
		if err := read(bare); errors.Is(err, models.ErrBareArrays) != refused || errors.Is(err, models.ErrInvalid) != refused {
			t.Errorf("%s of bare arrays gave %v", name, err)
		}
	}
}

func TestBareArraysComeThroughAPipe(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the pipe is named through /dev/fd")
	}
	m := must(models.New(models.Spec{Hidden: []int{2}}, must(models.FromDense(dense([]float64{1, 2}, 2, 1), []float64{0, 1}))))
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	want := m.RandomStart(1)
	if err := errors.Join(m.SaveArrays(fmt.Sprint("/dev/fd/", w.Fd()), want), w.Close()); err != nil {
		t.Fatal(err)
	}
	if err := must(models.ReadWeights(fmt.Sprint("/dev/fd/", r.Fd()))).Assign(m); err != nil || !slices.Equal(m.Params, want) {
		t.Errorf("got %v, %v; want %v", m.Params, err, want)
	}
}

func TestNoticesPointOutTargetsFarFromUnitSize(t *testing.T) {
	for target, want := range map[float64]int{0.5: 0, 500.5: 1, 0.001: 1} {
		data := must(models.FromDense(dense([]float64{1, 2}, 2, 1), []float64{target, -target}))
		m := must(models.New(models.Spec{}, data))
		if got := m.Notices(data); len(got) != want || m.Notices(nil) != nil {
			t.Errorf("targets of %v gave %q", target, got)
		}
	}
}
