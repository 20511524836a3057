package main

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type (
	vector  = reg.VecVirtual
	integer = reg.GPVirtual
)

// target writes one assembly file.
type target struct {
	*file
	wide  bool // AVX-512 rather than AVX2
	size  int  // bytes in an element
	bytes int  // bytes in a vector
}

type file struct {
	*build.Context
	bindings, stubs bytes.Buffer
	constants       []uint64
	labels          int
}

func newTarget(wide bool, size int) *target {
	return &target{&file{Context: build.NewContext()}, wide, size, pick(wide, 64, 32)}
}

// double returns the target that computes in float64 within the same kernel.
func (t *target) double() *target { return &target{t.file, t.wide, 8, t.bytes} }

// sized returns the target with vectors of so many bytes within the same kernel.
func (t *target) sized(bytes int) *target { return &target{t.file, t.wide, t.size, bytes} }

func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

// tabulate returns f(0), …, f(n − 1), called in that order.
func tabulate[T any](n int, f func(i int) T) []T {
	values := make([]T, n)
	for i := range values {
		values[i] = f(i)
	}
	return values
}

func (t *target) single() bool      { return t.size == 4 }
func (t *target) isa() string       { return pick(t.wide, "AVX512", "AVX2") }
func (t *target) precision() string { return pick(t.single(), "F32", "F64") }
func (t *target) goType() string    { return pick(t.single(), "float32", "float64") }
func (t *target) lanes() int        { return t.bytes / t.size }

// kernel writes a function and assigns it to a field of kernels.set. In the signature, T
// stands for the element type.
func (t *target) kernel(field, name, signature string, body func()) {
	fmt.Fprintf(&t.bindings, "s.%s = %s\n", field, t.function(name, signature, body))
}

// parameter matches a name in a signature, with the comma or type that follows it.
var parameter = regexp.MustCompile(`(\w+)(,| [^,]+)`)

// kernelOf is kernel for a field that takes a struct, whose fields are the parameters.
func (t *target) kernelOf(structName, field, name, signature string, body func()) {
	var arguments []string
	for _, match := range parameter.FindAllStringSubmatch(signature, -1) {
		arguments = append(arguments, "t."+match[1])
	}
	fmt.Fprintf(&t.bindings, "s.%s = func(t %s[%s]) { %s(%s) }\n",
		field, structName, t.goType(), t.function(name, signature, body), strings.Join(arguments, ", "))
}

// function writes a function and returns its full name.
func (t *target) function(name, signature string, body func()) string {
	name += t.isa() + t.precision()
	signature = strings.ReplaceAll(signature, "T", t.goType())
	fmt.Fprintf(&t.stubs, "\n//go:noescape\nfunc %s%s\n", name, signature)
	t.Function(name)
	t.Attributes(attr.NOSPLIT)
	t.SignatureExpr("func" + signature)
	t.labels = 0
	body()
	t.VZEROUPPER()
	t.RET()
	return name
}

// write emits an instruction that overwrites its last operand. In the opcode, ?
// stands for S or D and # for D or Q, according to the element size.
func (t *target) write(opcode string, operands ...operand.Op) {
	t.emit(opcode, operands[:len(operands)-1], operands)
}

// modify emits an instruction that also reads its last operand.
func (t *target) modify(opcode string, operands ...operand.Op) { t.emit(opcode, operands, operands) }

func (t *target) emit(opcode string, inputs, operands []operand.Op) {
	opcode = strings.NewReplacer("?", pick(t.single(), "S", "D"), "#", pick(t.single(), "D", "Q")).Replace(opcode)
	words := strings.Split(opcode, ".")
	t.Instruction(&ir.Instruction{
		Opcode: words[0], Suffixes: words[1:], Operands: operands,
		Inputs: slices.Clone(inputs), Outputs: []operand.Op{operands[len(operands)-1]},
	})
}

func (t *target) vector() vector {
	return map[int]func() vector{16: t.XMM, 32: t.YMM, 64: t.ZMM}[t.bytes]()
}

// value emits an instruction into a new vector.
func (t *target) value(opcode string, sources ...operand.Op) vector {
	v := t.vector()
	t.write(opcode, append(sources, v)...)
	return v
}

func (t *target) zero() vector {
	v := t.vector()
	t.emit("VXORPS", nil, []operand.Op{v, v, v})
	return v
}

func (t *target) broadcast(from operand.Op) vector { return t.value("VBROADCASTS?", from) }

// data returns the address of words in the file's table of constants.
func (t *target) data(words ...uint64) operand.Mem {
	at := 0
	for at+len(words) <= len(t.constants) && !slices.Equal(t.constants[at:at+len(words)], words) {
		at++
	}
	if at+len(words) > len(t.constants) {
		at = len(t.constants)
		t.constants = append(t.constants, words...)
	}
	return operand.NewDataAddr(operand.NewStaticSymbol("constants"), 8*at)
}

func (t *target) writeConstants() {
	t.StaticGlobal("constants")
	t.DataAttributes(attr.RODATA | attr.NOPTR)
	for _, word := range t.constants {
		t.AppendDatum(operand.U64(word))
	}
}

func (t *target) bitsOf(x float64) uint64 {
	return pick(t.single(), uint64(math.Float32bits(float32(x))), math.Float64bits(x))
}

func (t *target) bits(pattern uint64) vector { return t.broadcast(t.data(pattern)) }

func (t *target) constant(x float64) vector { return t.bits(t.bitsOf(x)) }

func (t *target) address(c gotypes.Component) operand.Mem {
	basic, err := c.Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

// argument returns the stack slot of a scalar or pointer parameter.
func (t *target) argument(name string) operand.Mem { return t.address(t.Param(name)) }

func (t *target) copyOf(from operand.Op) integer {
	r := t.GP64()
	t.MOVQ(from, r)
	return r
}

func (t *target) integer(name string) integer { return t.copyOf(t.argument(name)) }
func (t *target) base(slice string) integer   { return t.copyOf(t.address(t.Param(slice).Base())) }
func (t *target) length(slice string) integer { return t.copyOf(t.address(t.Param(slice).Len())) }
func (t *target) scalar(name string) vector   { return t.broadcast(t.argument(name)) }

// stride returns a parameter that counts elements, in bytes.
func (t *target) stride(name string) integer {
	r := t.integer(name)
	t.SHLQ(operand.U8(pick(t.single(), 2, 3)), r)
	return r
}

func (t *target) sum(a, b integer) integer {
	r := t.GP64()
	t.LEAQ(operand.Mem{Base: a, Index: b, Scale: 1}, r)
	return r
}

// rowOf turns the number of a row into its address, in place.
func (t *target) rowOf(matrix operand.Op, stride, number integer) integer {
	t.IMULQ(stride, number)
	t.ADDQ(matrix, number)
	return number
}

func at(pointer integer, offset int) operand.Mem { return operand.Mem{Base: pointer, Disp: offset} }
