package oam

import (
	"golang.org/x/net/bpf"

	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// A program is classic BPF whose jumps have names.
type program struct {
	code  []bpf.Instruction
	marks map[string]int
	jumps map[int]string
}

func (p *program) add(code ...bpf.Instruction) { p.code = append(p.code, code...) }

func (p *program) mark(name string) {
	if p.marks == nil {
		p.marks = map[string]int{}
	}
	p.marks[name] = len(p.code)
}

// jump goes forward to a mark if the test of A holds.
func (p *program) jump(test bpf.JumpTest, value uint32, to string) {
	if p.jumps == nil {
		p.jumps = map[int]string{}
	}
	p.jumps[len(p.code)] = to
	p.add(bpf.JumpIf{Cond: test, Val: value})
}

// need refuses the packet unless the test of A holds.
func (p *program) need(test bpf.JumpTest, value uint32) {
	p.add(bpf.JumpIf{Cond: test, Val: value, SkipTrue: 1}, refuse)
}

// set writes a cell, by way of A.
func (p *program) set(cell int, value uint32) {
	p.add(bpf.LoadConstant{Dst: bpf.RegA, Val: value}, bpf.StoreScratch{Src: bpf.RegA, N: cell})
}

// advance moves X on by a word, by way of A.
func (p *program) advance() {
	p.add(bpf.TXA{}, bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: echo.EntryLength}, bpf.TAX{})
}

// step moves X over a label, and jumps if that was the last.
func (p *program) step(bottom string) {
	p.add(word, bpf.StoreScratch{Src: bpf.RegA, N: cellEntry})
	p.advance()
	p.add(bpf.LoadScratch{Dst: bpf.RegA, N: cellEntry})
	p.jump(bpf.JumpBitsSet, echo.Bottom, bottom)
}

func (p *program) link() []bpf.Instruction {
	for at, to := range p.jumps {
		jump := p.code[at].(bpf.JumpIf)
		jump.SkipTrue = uint8(p.marks[to] - at - 1)
		p.code[at] = jump
	}
	return p.code
}
