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

func (p *Problem) read(from Source, set, name string) (*dataset.Set, error) {
	path, err := from.find(set, name)
	if err != nil {
		return nil, err
	}
	return dataset.Read(path, p.Spec.DataOptions(dataset.Options{DType: p.DType}))
}

func loadFashion(p *Problem, from Source) (*dataset.Set, error) {
	if from.Toy {
		p.Spec.Hidden = []int{4}
		return denseClasses(64, 12*12, 3)
	}
	images, labels, err := from.Fashion("train")
	if err != nil {
		return nil, err
	}
	return dataset.Read(images, p.Spec.DataOptions(dataset.Options{Labels: labels, Scale: "center", DType: p.DType}))
}

func loadFashionWithTest(p *Problem, from Source) (*dataset.Set, error) {
	train, err := loadFashion(p, from)
	test := train
	if err == nil && !from.Toy {
		var images, labels string
		if images, labels, err = from.Fashion("t10k"); err == nil {
			test, err = train.Preparation.Read(images, dataset.Options{Labels: labels, DType: p.DType})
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
	return train, err
}

func loadA9a(p *Problem, from Source) (*dataset.Set, error) {
	if from.Toy {
		return sparseClasses(96, 12)
	}
	return p.read(from, "a9a", "a9a")
}

func loadRatings(p *Problem, from Source) (*dataset.Set, error) {
	if from.Toy {
		p.Spec.Rank = 2
		return ratingGrid(8, 6)
	}
	return p.read(from, "movietweetings", "ratings-100K.dat")
}
