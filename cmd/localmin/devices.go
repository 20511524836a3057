package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda"
)

type devicesCommand struct {
	Check bool `help:"Run every GPU kernel against the CPU and print the table, for a bug report."`
	JSON  bool `name:"json" help:"Print one JSON object."`
}

func (c *devicesCommand) Help() string {
	return `Examples:

  localmin devices
  localmin devices --check > report.txt`
}

type deviceList struct {
	Platform string        `json:"platform"`
	Devices  []deviceEntry `json:"devices"`
	NoGPU    string        `json:"no_gpu,omitempty"`
	checked  bool
}

type deviceEntry struct {
	Name        string        `json:"name"`
	Description string        `json:"description,omitempty"`
	Error       string        `json:"error,omitempty"`
	Kernels     []kernelEntry `json:"kernels,omitempty"`
}

type kernelEntry struct {
	Kernel string `json:"kernel"`
	DType  string `json:"dtype"`
	Error  number `json:"error"`
	OK     bool   `json:"ok"`
}

func (c *devicesCommand) Run(out *console) error {
	list := deviceList{Platform: version(), Devices: []deviceEntry{describeDevice("cpu")}, checked: c.Check}
	gpus, err := device.GPUs()
	if gpus == 0 {
		list.NoGPU = "no device was found"
	}
	if err != nil {
		list.NoGPU = err.Error()
	}
	var failures []error
	for ordinal := range gpus {
		entry := describeDevice(fmt.Sprintf("cuda:%d", ordinal))
		if c.Check {
			checks, err := cuda.Check(ordinal)
			failures = append(failures, err)
			for _, k := range checks {
				entry.Kernels = append(entry.Kernels, kernelEntry{k.Kernel, fmt.Sprint(k.DType), number(k.Error), k.OK})
			}
		}
		list.Devices = append(list.Devices, entry)
	}
	return errors.Join(append(failures, out.print(list, c.JSON))...)
}

func describeDevice(name string) deviceEntry {
	dev, err := device.Open(name, device.Float32)
	if err != nil {
		return deviceEntry{Name: name, Error: err.Error()}
	}
	defer dev.Close()
	return deviceEntry{Name: name, Description: dev.Description()}
}

func (l deviceList) String() string {
	var text strings.Builder
	if l.checked {
		fmt.Fprintln(&text, l.Platform)
	}
	for _, d := range l.Devices {
		if d.Error != "" {
			d.Description = "unusable: " + d.Error
		}
		fmt.Fprintf(&text, "%-8s%s\n", d.Name, d.Description)
		if len(d.Kernels) > 0 {
			fmt.Fprintf(&text, "  %-32s%-9s%-12s%s\n", "kernel", "dtype", "error", "against the CPU")
		} else if d.Error != "" && d.Name != "cpu" && !l.checked {
			fmt.Fprintln(&text, "  Add --check for a table of its kernels.")
		}
		for _, k := range d.Kernels {
			verdict := "ok"
			if !k.OK {
				verdict = "DIFFERS"
			}
			fmt.Fprintf(&text, "  %-32s%-9s%-12.2g%s\n", k.Kernel, k.DType, k.Error, verdict)
		}
	}
	if l.NoGPU != "" {
		fmt.Fprintf(&text, "%-8snot available: %s\n", "cuda", l.NoGPU)
		if l.checked {
			fmt.Fprintln(&text, "There is no GPU to check.")
		}
	}
	return text.String()
}
