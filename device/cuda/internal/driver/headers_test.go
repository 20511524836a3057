//go:build linux && !gorgoniacu

package driver

import (
	"debug/dwarf"
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// toolkit returns a folder with NVIDIA's include and lib, as .ci/cuda installs them.
func toolkit(t *testing.T) string {
	folder := os.Getenv("LOCALMIN_CUDA_TOOLKIT")
	if folder == "" {
		t.Skip("set LOCALMIN_CUDA_TOOLKIT, or run .ci/cuda")
	}
	return folder
}

// compile builds C against NVIDIA's headers, with debugging information.
func compile(t *testing.T, source string) *elf.File {
	object := filepath.Join(t.TempDir(), "probe.o")
	cc := exec.CommandContext(t.Context(), "gcc", "-g", "-c", "-o", object, "-isystem", filepath.Join(toolkit(t), "include"), "-x", "c", "-")
	cc.Stdin = strings.NewReader("#include <cuda.h>\n#include <cublas_v2.h>\n" + source)
	if output, err := cc.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	file, err := elf.Open(object)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = file.Close() })
	return file
}

func TestConstantsMatchTheHeaders(t *testing.T) {
	constants := map[string]int{
		"CUDA_SUCCESS": 0, "CUBLAS_STATUS_SUCCESS": 0, "CU_EVENT_DEFAULT": 0,
		"CU_STREAM_NON_BLOCKING":                       streamNonBlocking,
		"CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT":     int(Multiprocessors),
		"CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR": int(CapabilityMajor),
		"CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR": int(CapabilityMinor),

		"CUBLAS_OP_N": asStored, "CUBLAS_OP_T": transposed, "CUBLAS_PEDANTIC_MATH": pedanticMath,
	}
	for code, d := range descriptions {
		constants["CUDA_ERROR_"+d.name] = int(code)
	}
	for code, name := range blasStatuses {
		constants["CUBLAS_STATUS_"+name] = int(code)
	}
	var source strings.Builder
	for name, value := range constants {
		fmt.Fprintf(&source, "_Static_assert(%[1]s == %[2]d, \"%[1]s is not %[2]d\");\n", name, value)
	}
	compile(t, source.String())
}

func TestSymbolsMatchTheHeaders(t *testing.T) {
	symbols := slices.Concat(driverSymbols, blasSymbols)
	var source strings.Builder
	for i, s := range symbols {
		bare, _, _ := strings.Cut(s.names, "_v")
		fmt.Fprintf(&source, "__typeof__(%[1]s) *probe%[2]d = %[1]s;\n", bare, i)
	}
	probe := compile(t, source.String())
	linked, err := probe.Symbols()
	if err != nil {
		t.Fatal(err)
	}
	types := variableTypes(t, probe)
	for i, s := range symbols {
		if !hasOneOf(linked, s.names) {
			t.Errorf("the headers do not resolve to %s", s.names)
		}
		function := underlying(types[fmt.Sprint("probe", i)].(*dwarf.PtrType).Type).(*dwarf.FuncType)
		var params []string
		for _, p := range function.ParamType {
			params = append(params, describe(p))
		}
		if got := strings.Join(params, " "); got != s.params || describe(function.ReturnType) != "i32" {
			t.Errorf("%s takes %q and returns %v; we pass %q", s.names, got, function.ReturnType, s.params)
		}
	}
}

func hasOneOf(table []elf.Symbol, names string) bool {
	return slices.ContainsFunc(table, func(s elf.Symbol) bool { return slices.Contains(strings.Fields(names), s.Name) })
}

func variableTypes(t *testing.T, object *elf.File) map[string]dwarf.Type {
	data, err := object.DWARF()
	if err != nil {
		t.Fatal(err)
	}
	types := map[string]dwarf.Type{}
	for entries := data.Reader(); ; {
		entry, err := entries.Next()
		if err == nil && entry == nil {
			return types
		}
		if err == nil && entry.Tag == dwarf.TagVariable {
			types[entry.Val(dwarf.AttrName).(string)], err = data.Type(entry.Val(dwarf.AttrType).(dwarf.Offset))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func underlying(t dwarf.Type) dwarf.Type {
	switch t := t.(type) {
	case *dwarf.TypedefType:
		return underlying(t.Type)
	case *dwarf.QualType:
		return underlying(t.Type)
	}
	return t
}

// describe writes a C type in the notation of symbol.params.
func describe(t dwarf.Type) string {
	switch t := underlying(t).(type) {
	case *dwarf.IntType, *dwarf.UintType, *dwarf.UcharType, *dwarf.EnumType:
		return fmt.Sprint("i", 8*t.Size())
	case *dwarf.PtrType:
		if size := underlying(t.Type).Size(); size == 4 || size == 8 {
			return fmt.Sprint("*", 8*size)
		}
		return "*void"
	}
	return t.String()
}

// NVIDIA's own cuBLAS loads without a GPU. It has no context to start in, and must say so.
func TestTheRealCublasHasOurSymbols(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(toolkit(t), "lib", "libcublas.so.??"))
	if len(paths) != 1 || !slices.Contains(blasLibraries, filepath.Base(paths[0])) {
		t.Fatalf("found %q; want one of %q", paths, blasLibraries)
	}
	blas, err := openCublas(paths[0], 0)
	if err == nil {
		err = blas.Close() // this machine has a GPU
	}
	if err != nil && !strings.Contains(err.Error(), "cublasCreate_v2 returned CUBLAS_STATUS_NOT_INITIALIZED") {
		t.Error(err)
	}
}
