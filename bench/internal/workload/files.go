package workload

import (
	"context"
	"math"
	"os"
	"path/filepath"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/internal/advice"
)

// Source says where the data comes from.
type Source struct {
	// Folder holds the data files, directly or in a folder for each data set.
	Folder string
	// Toy replaces the data with a few generated rows of the same layout.
	Toy bool
}

// debianData is where the package dataset-fashion-mnist installs.
const debianData = "/usr/share/datasets"

// find returns the path of a data set's file.
func (s Source) find(set, name string) (string, error) {
	paths := []string{filepath.Join(debianData, set, name)}
	if s.Folder != "" {
		paths = append([]string{filepath.Join(s.Folder, set, name), filepath.Join(s.Folder, name)}, paths...)
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			return path, nil
		}
	}
	return "", advice.Errorf("%w: the file %s; give its folder with %v", ErrMissing, name, advice.In("Options")("Data"))
}

// Fashion returns the files of Fashion-MNIST's part "train" or "t10k".
func (s Source) Fashion(part string) (images, labels string, err error) {
	if images, err = s.find("fashion-mnist", part+"-images-idx3-ubyte.gz"); err == nil {
		labels, err = s.find("fashion-mnist", part+"-labels-idx1-ubyte.gz")
	}
	return images, labels, err
}

func (p *Problem) read(path string, opts dataset.Options) (err error) {
	opts.DType = p.DType
	p.Data, err = dataset.Read(path, p.Spec.DataOptions(opts))
	return err
}

func loadFashion(p *Problem, from Source) (err error) {
	if from.Toy {
		p.Spec.Hidden = []int{4}
		p.Data, err = Classes(64, 12*12, 3)
		return err
	}
	images, labels, err := from.Fashion("train")
	if err != nil {
		return err
	}
	return p.read(images, dataset.Options{Labels: labels, Scale: "center"})
}

func loadFashionWithTest(p *Problem, from Source) error {
	if err := loadFashion(p, from); err != nil {
		return err
	}
	test := p.Data
	if !from.Toy {
		images, labels, err := from.Fashion("t10k")
		if err != nil {
			return err
		}
		if test, err = p.Data.Preparation.Read(images, dataset.Options{Labels: labels, DType: p.DType}); err != nil {
			return err
		}
	}
	// Accuracy is reported, and is no part of the stop.
	p.Score = &Score{Name: "test accuracy", Most: 1, Of: func(ctx context.Context, x []float64) (float64, error) {
		trained := *p.Model
		trained.Params = x
		prediction, err := trained.Predict(ctx, p.F.Device(), test)
		if err != nil {
			return math.NaN(), err
		}
		return prediction.Score.Accuracy, nil
	}}
	return nil
}

func loadA9a(p *Problem, from Source) (err error) {
	if from.Toy {
		p.Data, err = sparseClasses(96, 12)
		return err
	}
	path, err := from.find("a9a", "a9a")
	if err != nil {
		return err
	}
	return p.read(path, dataset.Options{})
}

func loadRatings(p *Problem, from Source) (err error) {
	if from.Toy {
		p.Spec.Rank = 2
		p.Data, err = ratingGrid(8, 6)
		return err
	}
	path, err := from.find("movietweetings", "ratings-100K.dat")
	if err != nil {
		return err
	}
	return p.read(path, dataset.Options{})
}
