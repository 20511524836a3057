package cpu

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

func systemMemory() int64 { return linuxMemory(os.DirFS("/")) }

// cgroupLayout names the memory files of one version of control groups.
type cgroupLayout struct{ mount, limit, usage, statPrefix string }

var (
	cgroupV1 = cgroupLayout{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"}
	cgroupV2 = cgroupLayout{"sys/fs/cgroup", "memory.max", "memory.current", ""}
)

// linuxMemory returns the least of what the machine and every control group
// around this process have left.
func linuxMemory(root fs.FS) int64 {
	free := int64(unknownMemory)
	if kilobytes, ok := numberAfter(root, "proc/meminfo", "MemAvailable:"); ok {
		free = kilobytes << 10
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // absent without control groups
	for line := range strings.Lines(string(groups)) {
		switch fields := strings.SplitN(strings.TrimSpace(line), ":", 3); {
		case len(fields) < 3:
		case fields[1] == "":
			free = min(free, cgroupV2.headroom(root, fields[2]))
		case slices.Contains(strings.Split(fields[1], ","), "memory"):
			free = min(free, cgroupV1.headroom(root, fields[2]))
		}
	}
	return max(free, 0)
}

// headroom counts cached files as free, since the kernel drops them on demand.
func (l cgroupLayout) headroom(root fs.FS, group string) int64 {
	free := int64(unknownMemory)
	for group = path.Clean("/" + group); ; group = path.Dir(group) {
		dir := path.Join(l.mount, group)
		if limit, ok := numberAfter(root, path.Join(dir, l.limit), ""); ok {
			used, _ := numberAfter(root, path.Join(dir, l.usage), "")
			active, _ := numberAfter(root, path.Join(dir, "memory.stat"), l.statPrefix+"active_file ")
			inactive, _ := numberAfter(root, path.Join(dir, "memory.stat"), l.statPrefix+"inactive_file ")
			free = min(free, limit-max(used-active-inactive, 0))
		}
		if group == "/" {
			return free
		}
	}
}

// numberAfter reads the number on the first line of a file that starts with prefix.
func numberAfter(root fs.FS, file, prefix string) (int64, bool) {
	text, err := fs.ReadFile(root, file)
	if err != nil {
		return 0, false
	}
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			word, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			n, err := strconv.ParseInt(word, 10, 64)
			return n, err == nil
		}
	}
	return 0, false
}
