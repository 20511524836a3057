package ptx

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const threads = 64

// sound reverses 64 words through shared memory, and then swaps neighbours by a
// shuffle. Each broken kernel is one edit away from it.
const sound = `
.version 6.3
.target sm_60
.address_size 64
.visible .entry reverse(
	.param .align 8 .b8 args[16]
)
{
	.shared .align 4 .b8 tile[256];
	ld.param.u64 %rd1, [args];
	ld.param.u64 %rd2, [args+8];
	mov.u32 %r1, %tid.x;
	setp.lt.u32 %p1, %r1, 5;
	setp.lt.u32 %p2, %r1, 32;
	mul.wide.u32 %rd3, %r1, 4;
	add.s64 %rd4, %rd1, %rd3;
	ld.global.u32 %r2, [%rd4];
	add.s64 %rd5, tile, %rd3;
	st.shared.u32 [%rd5], %r2;
STORED:
	bar.sync 0;
SYNCED:
	sub.s64 %rd6, tile, %rd3;
	ld.shared.u32 %r3, [%rd6+252];
	shfl.sync.bfly.b32 %r4, %r3, 1, 31, -1;
SHUFFLED:
	add.s64 %rd7, %rd2, %rd3;
	st.global.u32 [%rd7], %r4;
END:
	ret;
}`

// run executes a kernel of that form on the words 0 to 63, and returns its output.
func run(module string, blocks int, seed uint64) ([]uint32, error) {
	kernels, err := Parse(module)
	if err != nil {
		return nil, err
	}
	words := make([]uint32, threads)
	for i := range words {
		words[i] = uint32(i)
	}
	raw, _ := binary.Append(nil, binary.LittleEndian, words)
	var memory Memory
	in, out := memory.Alloc(len(raw)), memory.Alloc(len(raw))
	if err := memory.Write(in, raw); err != nil {
		return nil, err
	}
	launch := Launch{BlocksX: blocks, BlocksY: 1, Threads: threads, Params: []uint64{in, out}}
	if err := kernels["reverse"].Run(&memory, launch, rand.New(rand.NewPCG(seed, 0))); err != nil {
		return nil, err
	}
	if err := memory.Read(raw, out); err != nil {
		return nil, err
	}
	_, err = binary.Decode(raw, binary.LittleEndian, words)
	return words, err
}

func edit(t *testing.T, old, replacement string) string {
	t.Helper()
	if strings.Count(sound, old) != 1 {
		t.Fatalf("%q is not in the kernel exactly once", old)
	}
	return strings.Replace(sound, old, replacement, 1)
}

const orders = 16

func TestTheSoundKernelPassesInEveryOrder(t *testing.T) {
	for seed := range uint64(orders) {
		got, err := run(sound, 2, seed)
		if err != nil {
			t.Fatal(err)
		}
		for i, word := range got {
			if want := uint32(threads - 1 - (i ^ 1)); word != want {
				t.Fatalf("order %d: word %d is %d, want %d", seed, i, word, want)
			}
		}
	}
}

func TestBrokenKernelsFailInEveryOrder(t *testing.T) {
	for _, c := range []struct {
		name, old, replacement string
		want                   error
	}{
		{"unknown opcode", "mul.wide.u32", "mul24.lo.u32", ErrUnknownInstruction},
		{"unknown modifier", "ld.global.u32", "ld.global.nc.u32", ErrUnknownInstruction},
		{"unknown directive", ".shared .align", ".local .align", ErrUnknownInstruction},
		{"unknown in code never reached", "ret;", "ret;\ntrap;", ErrUnknownInstruction},
		{"guarded store", "st.global.u32", "@%p1 st.global.u32", ErrUnknownInstruction},
		{"shuffle of part of a warp", "31, -1;", "31, 255;", ErrUnknownInstruction},
		{"named barrier", "bar.sync 0;", "bar.sync 1;", ErrUnknownInstruction},
		{"missing operand", "%rd4, %rd1, %rd3;", "%rd4, %rd1;", ErrSyntax},
		{"unknown register", "%tid.x", "%laneid", ErrSyntax},
		{"missing label", "ret;", "bra NOWHERE;", ErrSyntax},

		{"read one past the end", "[%rd4]", "[%rd4+4]", ErrOutOfBounds},
		{"read one before the start", "[%rd4]", "[%rd4+-4]", ErrOutOfBounds},
		{"write one past the end", "[%rd7]", "[%rd7+4]", ErrOutOfBounds},
		{"address cut to 32 bits", "ld.global", "cvt.u64.u32 %rd4, %rd4;\nld.global", ErrOutOfBounds},
		{"shared write past the end", "[%rd5]", "[%rd5+4]", ErrOutOfBounds},
		{"shared read before the start", "[%rd6+252]", "[%rd6+248]", ErrOutOfBounds},
		{"read past the parameter", "[args+8]", "[args+16]", ErrOutOfBounds},
		{"counter past the end", "ret;", "atom.inc.u32 %r5, [%rd1+256], 9;", ErrOutOfBounds},

		{"misaligned read", "[%rd4]", "[%rd1+2]", ErrMisaligned},
		{"misaligned write", "[%rd7]", "[%rd2+1]", ErrMisaligned},
		{"misaligned wide read", "ld.global.u32 %r2, [%rd4]", "ld.global.u64 %rd9, [%rd1+4]", ErrMisaligned},
		{"misaligned shared vector", "ld.shared.u32 %r3, [%rd6+252]", "ld.shared.v4.u32 {%r3, %r5, %r6, %r7}, [tile+8]", ErrMisaligned},

		{"read of the output", "%rd4, %rd1, %rd3", "%rd4, %rd2, %rd3", ErrNeverWritten},
		{"output left unwritten", "SHUFFLED:", "@%p1 bra END;", ErrNeverWritten},
		{"shared cell left unwritten", "st.shared", "@%p1 bra STORED;\nst.shared", ErrNeverWritten},
		{"shared cell of another block", "st.shared", "mov.u32 %r5, %ctaid.x;\nsetp.eq.u32 %p3, %r5, 1;\n@%p3 bra STORED;\nst.shared", ErrNeverWritten},

		{"lanes skip a barrier", "STORED:", "@%p1 bra SYNCED;", ErrDivergent},
		{"a warp skips a barrier", "STORED:", "@%p2 bra END;", ErrDivergent},
		{"lanes leave before a barrier", "STORED:", "@%p1 bra END;", ErrDivergent},
		{"warps wait at different barriers", "STORED:", "@%p2 bra STORED;\nbar.sync 0;\nbra.uni SYNCED;\nSTORED:", ErrDivergent},
		{"lanes skip a shuffle", "shfl.sync", "@%p1 bra SHUFFLED;\nshfl.sync", ErrDivergent},

		{"no barrier after writing", "bar.sync 0;", "bar.sync 0;\nst.shared.u32 [%rd5], %r1;", ErrRace},
		{"no barrier before writing again", "SHUFFLED:", "st.shared.u32 [%rd5], %r1;", ErrRace},
		{"lanes write one cell", "[%rd5]", "[tile]", ErrRace},
	} {
		t.Run(c.name, func(t *testing.T) {
			for seed := range uint64(orders) {
				if _, err := run(edit(t, c.old, c.replacement), 2, seed); !errors.Is(err, c.want) {
					t.Fatalf("order %d: got %v, want %v", seed, err, c.want)
				}
			}
		})
	}
}

// Races on global memory are not tracked. They show as answers that depend on the order.
func TestOrderVaries(t *testing.T) {
	for name, c := range map[string]struct {
		blocks int
		racing string
	}{
		"of blocks": {2, "mov.u32 %r5, %ctaid.x;\nst.global.u32 [%rd7], %r5;"},
		"of warps":  {1, "st.global.u32 [%rd2], %r1;"},
	} {
		var firsts []uint32
		for seed := range uint64(orders) {
			got, err := run(edit(t, "END:", c.racing), c.blocks, seed)
			if err != nil {
				t.Fatal(err)
			}
			firsts = append(firsts, got[0])
		}
		if slices.Min(firsts) == slices.Max(firsts) {
			t.Errorf("the order %s never changed the winner of a race: %v", name, firsts)
		}
	}
}

func TestFreedMemoryIsOutOfBounds(t *testing.T) {
	var memory Memory
	stale := memory.Alloc(8)
	if _, err := memory.Free(stale); err != nil {
		t.Fatal(err)
	}
	memory.Alloc(8)
	if err := memory.Write(stale, make([]byte, 4)); !errors.Is(err, ErrOutOfBounds) {
		t.Errorf("got %v", err)
	}
}
