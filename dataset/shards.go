package dataset

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
)

// rankField is {rank} in a file's name, or {rank:03} for at least three digits.
var rankField = regexp.MustCompile(`\{rank(:0[1-9])?\}`)

func shardName(pattern string, rank int) string {
	return rankField.ReplaceAllStringFunc(pattern, func(field string) string {
		return fmt.Sprintf("%"+strings.Trim(field, "{rank:}")+"d", rank)
	})
}

// Share sets Group, Split and Labels for this rank, and returns the path that it should read.
// With {rank} in path and Labels, or {rank:03} for three digits, each rank has files of its
// own. Otherwise all have the same files, and split the rows. Every rank must call it, and
// all get an [*Error] if some rows would be left out.
func (o *Options) Share(group Group, path string) (string, error) {
	if group == nil {
		return "", errorAt(0, "there is no Group to share the rows with")
	}
	o.Group, o.Split = group, !rankField.MatchString(path)
	var own struct {
		Split bool
		Marks [2]string
	}
	var err error
	paths, spare := [2]string{path, o.Labels}, shardName(path, group.Size())
	switch own.Split = o.Split; {
	case o.Labels != "" && rankField.MatchString(o.Labels) == o.Split:
		err = errorf("put {rank} in the names of both the data and %v, or of neither", option("Labels"))
	case o.Split:
		own.Marks = [2]string{hashEnds(path), hashEnds(o.Labels)}
	case group.Rank() == 0:
		if _, absent := os.Stat(spare); absent == nil {
			err = fmt.Errorf("%s would be left out, as the job has %s; start a rank for each file, or join the files", spare, counted(group.Size(), "rank"))
		}
	}
	ranks, err := agree(&reading{opts: *o}, own, err)
	for rank, other := range ranks {
		if other.Split != ranks[0].Split {
			return "", errorAt(0, "only one of ranks 0 and %d has {rank} in the data's name; give every rank the same name", rank)
		}
		// Of machines that each keep a shard under one name, each would use only a slice.
		for i, mark := range other.Marks {
			if first := ranks[0].Marks[i]; mark != first && mark != "" && first != "" {
				return "", errorAt(0, "%s is not the same file on ranks 0 and %d; copy it again, or put {rank} in the name to give each rank its own", paths[i], rank)
			}
		}
	}
	o.Labels = shardName(o.Labels, group.Rank())
	return shardName(path, group.Rank()), err
}

// hashEnds tells files apart by their size and ends. It leaves an unreadable one to the reader.
func hashEnds(path string) string {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	hash := sha256.New()
	fmt.Fprint(hash, info.Size())
	last := io.NewSectionReader(file, max(0, info.Size()-readBuffer), readBuffer)
	if _, err := io.Copy(hash, io.MultiReader(io.LimitReader(file, readBuffer), last)); err != nil {
		return ""
	}
	return string(hash.Sum(nil))
}
