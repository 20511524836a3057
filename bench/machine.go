package bench

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/localmin/localmin/bench/internal/report"
)

// processor names the CPU as well as the system lets it.
func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // absent outside Linux
	field := func(name string) string {
		if found := regexp.MustCompile(`(?m)^` + name + `\s*: (.*)`).FindSubmatch(info); found != nil {
			return string(found[1])
		}
		return ""
	}
	name := cmp.Or(field("model name"), runtime.GOARCH)
	if family := field("cpu family"); family != "" {
		name += fmt.Sprintf(" (family %s, model %s)", family, field("model"))
	}
	return fmt.Sprintf("%s, %d logical cores", name, runtime.NumCPU())
}

// goPeers returns the versions of those among names that are linked in.
func goPeers(names []string) map[string]string {
	versions := map[string]string{report.Gonum: "gonum.org/v1/gonum", report.Gorgonia: "gorgonia.org/gorgonia"}
	maps.DeleteFunc(versions, func(name, _ string) bool { return !slices.Contains(names, name) })
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range build.Deps {
			for name, path := range versions {
				if module.Path == path {
					versions[name] += " " + module.Version
				}
			}
		}
	}
	return versions
}
