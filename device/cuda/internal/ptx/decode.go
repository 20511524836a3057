package ptx

import (
	"regexp"
	"strconv"
	"strings"
)

type kind uint8

const (
	compute kind = iota
	load
	store
	increment // atom.inc
	shuffle
	ballot
	branch
	barrier
	exit
)

type space uint8

const (
	global space = iota
	shared
	param
)

// An instruction names registers by number. Unused operands are the register unused.
type instruction struct {
	kind         kind
	dst, a, b, c int
	op           operation

	// A memory access is at a+offset, and a store takes its value from b.
	space        space
	offset       uint64
	bytes, align uint64
	signed       bool

	butterfly bool

	// A branch is taken where a is true, or false if negated. Lanes that part there meet again at rejoin.
	negated        bool
	label          string
	target, rejoin int

	text string
}

var (
	statementLine = regexp.MustCompile(`^(?:@(!?)(%p\d+)\s+)?([\w.]+)\s*(.*);$`)
	accessOpcode  = regexp.MustCompile(`^(ld|st)(?:\.volatile)?\.(global|shared|param)(?:\.v([24]))?\.([busf])(32|64)$`)
	spaces        = map[string]space{"global": global, "shared": shared, "param": param}
)

func (p *parser) statement(line string) error {
	m := statementLine.FindStringSubmatch(line)
	if m == nil {
		return ErrSyntax
	}
	negated, guard, opcode, rest := m[1] == "!", m[2], m[3], m[4]
	operands := strings.FieldsFunc(rest, func(r rune) bool { return strings.ContainsRune(", \t{}", r) })
	in := instruction{text: strings.Join(strings.Fields(line), " ")}

	if (opcode == "bra" || opcode == "bra.uni") && len(operands) == 1 {
		in.kind, in.negated, in.label = branch, negated, operands[0]
		if guard == "" {
			guard = "1"
		}
		return p.emit(in, "", guard)
	}
	if guard != "" {
		return ErrUnknownInstruction
	}
	if access := accessOpcode.FindStringSubmatch(opcode); access != nil {
		return p.access(in, access, operands)
	}
	if opcode == "mov.b64" && len(operands) == 3 {
		return p.halves(in, operands, strings.HasPrefix(rest, "{"))
	}
	if op, ok := operations[opcode]; ok {
		if len(operands) != 1+sourceCount(opcode) {
			return ErrSyntax
		}
		in.op = op
		return p.emit(in, operands...)
	}
	return p.cooperation(in, opcode, operands)
}

func sourceCount(opcode string) int {
	switch name, _, _ := strings.Cut(opcode, "."); name {
	case "mov", "cvt", "cvta", "not", "neg", "abs", "rcp", "sqrt", "popc":
		return 1
	case "fma", "mad", "selp":
		return 3
	}
	return 2
}

// cooperation decodes the instructions by which threads work together.
func (p *parser) cooperation(in instruction, opcode string, operands []string) error {
	switch opcode + "/" + strconv.Itoa(len(operands)) {
	case "membar.gl/0":
		return nil // blocks run one at a time, so every write is visible at once
	case "ret/0":
		in.kind = exit
		return p.emit(in)
	case "bar.sync/1":
		if operands[0] == "0" {
			in.kind = barrier
			return p.emit(in)
		}
	case "atom.inc.u32/3":
		in.kind, in.bytes, in.align = increment, 4, 4
		return p.emit(in, operands[0], address(&in, operands[1]), operands[2])
	case "shfl.sync.bfly.b32/5", "shfl.sync.idx.b32/5":
		if operands[3] == "31" && operands[4] == "-1" {
			in.kind, in.butterfly = shuffle, strings.Contains(opcode, "bfly")
			return p.emit(in, operands[:3]...)
		}
	case "vote.sync.ballot.b32/3":
		if operands[2] == "-1" {
			in.kind = ballot
			return p.emit(in, operands[:2]...)
		}
	}
	return ErrUnknownInstruction
}

// emit appends an instruction with the operands dst, a, b and c, as far as they go.
func (p *parser) emit(in instruction, operands ...string) (err error) {
	slots := [...]*int{&in.dst, &in.a, &in.b, &in.c}
	for i, operand := range operands {
		if operand == "" {
			continue
		}
		if *slots[i], err = p.slot(operand); err != nil {
			return err
		}
	}
	p.code = append(p.code, in)
	return nil
}

// address takes the offset out of "[base+offset]" and returns the base.
func address(in *instruction, operand string) string {
	base, offset, _ := strings.Cut(strings.Trim(operand, "[]"), "+")
	in.offset = uint64(digits(offset))
	return base
}

// access turns a vector access into scalar ones, of which the first checks the alignment of all.
func (p *parser) access(in instruction, opcode, operands []string) error {
	count := max(digits(opcode[3]), 1)
	if len(operands) != count+1 {
		return ErrSyntax
	}
	in.space, in.signed, in.bytes = spaces[opcode[2]], opcode[4] == "s", uint64(digits(opcode[5])/8)
	in.align = in.bytes * uint64(count)
	place, values := operands[0], operands[1:]
	if in.kind = store; opcode[1] == "ld" {
		in.kind, place, values = load, operands[count], operands[:count]
	} else if in.space == param {
		return ErrUnknownInstruction
	}
	base := address(&in, place)
	for _, value := range values {
		operands := []string{value, base}
		if in.kind == store {
			operands = []string{"", base, value}
		}
		if err := p.emit(in, operands...); err != nil {
			return err
		}
		in.offset, in.align = in.offset+in.bytes, in.bytes
	}
	return nil
}

// halves decodes the moves between one 64-bit register and a pair of 32-bit ones.
func (p *parser) halves(in instruction, operands []string, unpack bool) error {
	if in.op = join; !unpack {
		return p.emit(in, operands...)
	}
	in.op = move
	if err := p.emit(in, operands[0], operands[2]); err != nil {
		return err
	}
	in.op = operations["shr.u64"]
	return p.emit(in, operands[1], operands[2], "32")
}
