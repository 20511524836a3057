package ptx

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	entryLine    = regexp.MustCompile(`^\.visible \.entry (\w+)\($`)
	paramLine    = regexp.MustCompile(`^\.param \.align 8 \.b8 (\w+)\[(\d+)\]$`)
	boundsLine   = regexp.MustCompile(`^\.maxntid (\d+), 1, 1$`)
	sharedLine   = regexp.MustCompile(`^\.shared \.align (\d+) \.[buf](8|32|64) (\w+)(?:\[(\d+)\])?;$`)
	harmlessLine = regexp.MustCompile(`^(\.version |\.target |\.address_size 64$|\.reg |\.pragma |\.minnctapersm |\)$|$)`)
)

type variable struct{ align, bytes int }

// A parser reads a module line by line, as LLVM writes it.
type parser struct {
	kernels   map[string]*Kernel
	variables map[string]variable
	depth     int

	// Of the kernel being read.
	*Kernel
	param  string
	slots  map[string]int
	labels map[string]int
}

// Parse decodes every kernel of a module, by name.
func Parse(module string) (map[string]*Kernel, error) {
	p := parser{kernels: map[string]*Kernel{}, variables: map[string]variable{}}
	for i, line := range strings.Split(module, "\n") {
		line, _, _ = strings.Cut(line, "//")
		line = strings.TrimSpace(line)
		if err := p.line(line); err != nil {
			return nil, fmt.Errorf("line %d, %q: %w", i+1, line, err)
		}
	}
	if p.Kernel != nil {
		return nil, fmt.Errorf("%s does not end: %w", p.Name, ErrSyntax)
	}
	return p.kernels, nil
}

func (p *parser) line(line string) error {
	switch {
	case line == "" || line[0] == '.' || line == ")":
		return p.directive(line)
	case p.Kernel == nil:
		return ErrSyntax
	case line == "{":
		p.depth++
	case line == "}":
		if p.depth--; p.depth == 0 {
			return p.endKernel()
		}
	case strings.HasSuffix(line, ":"):
		p.labels[strings.TrimSuffix(line, ":")] = len(p.code)
	default:
		return p.statement(line)
	}
	return nil
}

// digits converts what a pattern has matched as \d+; nothing is zero.
func digits(s string) int {
	n, _ := strconv.Atoi(s)
	return n
}

func (p *parser) directive(line string) error {
	if m := sharedLine.FindStringSubmatch(line); m != nil {
		p.variables[m[3]] = variable{align: digits(m[1]), bytes: digits(m[2]) / 8 * max(digits(m[4]), 1)}
	} else if m := entryLine.FindStringSubmatch(line); m != nil {
		p.Kernel = &Kernel{Name: m[1], MaxThreads: 1024, registers: firstNamed, constants: map[int]uint64{}}
		p.slots, p.labels = specialRegisters(), map[string]int{}
	} else if m := paramLine.FindStringSubmatch(line); m != nil && p.Kernel != nil && p.ParamBytes == 0 {
		p.param, p.ParamBytes = m[1], digits(m[2])
	} else if m := boundsLine.FindStringSubmatch(line); m != nil && p.Kernel != nil {
		p.MaxThreads = digits(m[1])
	} else if !harmlessLine.MatchString(line) {
		return ErrUnknownInstruction
	}
	return nil
}

func (p *parser) endKernel() error {
	p.code = append(p.code, instruction{kind: exit})
	for i := range p.code {
		if in := &p.code[i]; in.kind == branch {
			target, ok := p.labels[in.label]
			if !ok {
				return fmt.Errorf("no label %s: %w", in.label, ErrSyntax)
			}
			in.target = target
		}
	}
	findRejoins(p.code)
	p.kernels[p.Name], p.Kernel = p.Kernel, nil
	return nil
}

// slot returns the register that holds an operand. Numbers and the addresses of
// variables get registers too, so that instructions know one kind of operand.
func (p *parser) slot(operand string) (int, error) {
	if slot, ok := p.slots[operand]; ok {
		return slot, nil
	}
	slot := p.registers
	if !ordinaryRegister.MatchString(operand) {
		value, err := p.constant(operand)
		if err != nil {
			return 0, fmt.Errorf("operand %s: %w", operand, ErrSyntax)
		}
		p.constants[slot] = value
	}
	p.slots[operand] = slot
	p.registers++
	return slot, nil
}

var ordinaryRegister = regexp.MustCompile(`^%((p|r|rd|f|fd)\d+|temp)$`)

func (p *parser) constant(operand string) (uint64, error) {
	if v, ok := p.variables[operand]; ok {
		return p.placeShared(v), nil
	}
	switch {
	case operand == p.param:
		return 0, nil
	case strings.HasPrefix(operand, "0f"), strings.HasPrefix(operand, "0d"):
		return strconv.ParseUint(operand[2:], 16, 64)
	}
	n, err := strconv.ParseInt(operand, 0, 64)
	return uint64(n), err
}

// placeShared leaves a gap before each variable, so that an overrun lands in none.
func (p *parser) placeShared(v variable) uint64 {
	const gap = 256
	start := gap
	if len(p.shared) > 0 {
		start += p.shared[len(p.shared)-1].end
	}
	start = (start + v.align - 1) / v.align * v.align
	p.shared = append(p.shared, extent{start, start + v.bytes})
	return uint64(start)
}
