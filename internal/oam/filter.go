package oam

import (
	"cmp"
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// maxPacket is more than any link's MTU.
const maxPacket = 1 << 16

// The filter's memory.
const (
	cellLabel   = iota // the first label that is not reserved
	cellExpired        // not zero if its TTL ends here, or a router alert was above it
	cellSet            // which labels may carry a request in this form
	cellEntry          // the entry that was last stepped over
)

// A labelSet says which labels may carry a request in one of its forms.
type labelSet uint32

const (
	anyLabel      labelSet = iota // there is no label, or only reserved ones
	notVPN                        // IP right under an expiring label
	wireLabels                    // IP under an expiring label and a flow label
	channelLabels                 // the associated channel
)

// A span is the labels from one to another.
type span struct{ first, last mpls.Label }

// maxSpans keeps a set's jumps within their eight bits, and the filter within the memory of a socket.
const maxSpans = 100

// requestFilter passes the echo requests that are for this router:
//
//	[null or alert]×2  [label  [flow label or null]  [channel header]]  IP to 127/8  UDP to 3503
//
// A forwarded packet is refused within a few dozen instructions. Only one that has
// all the marks of a request gets as far as the sets of labels.
func requestFilter(sets map[labelSet][]span) []bpf.Instruction {
	var p program
	// A tagged frame comes again on its VLAN's own link, which may be a customer's.
	p.add(bpf.LoadExtension{Num: bpf.ExtVLANTagPresent})
	p.need(bpf.JumpEqual, 0)
	p.add(bpf.LoadExtension{Num: bpf.ExtType})
	p.need(bpf.JumpEqual, unix.PACKET_HOST)
	p.set(cellLabel, 0)
	p.set(cellExpired, 0)
	p.set(cellSet, uint32(anyLabel))
	p.add(bpf.LoadConstant{Dst: bpf.RegX}, bpf.LoadExtension{Num: bpf.ExtProto})
	p.jump(bpf.JumpEqual, unix.ETH_P_IP, "ip")
	p.need(bpf.JumpEqual, unix.ETH_P_MPLS_UC)
	p.stack()
	p.datagram()

	p.add(bpf.LoadScratch{Dst: bpf.RegA, N: cellSet})
	p.add(bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(anyLabel), SkipFalse: 1}, pass)
	for _, set := range []labelSet{notVPN, wireLabels, channelLabels} {
		test := membership(sets[set])
		p.add(bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(set), SkipFalse: uint8(len(test))})
		p.add(test...)
	}
	p.add(refuse)
	return p.link()
}

var (
	pass    = bpf.RetConstant{Val: maxPacket}
	refuse  = bpf.RetConstant{}
	word    = bpf.LoadIndirect{Size: 4}
	toLabel = bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: echo.LabelShift}
)

// stack steps X over the labels, and notes what they ask for.
func (p *program) stack() {
	for _, name := range []string{"first", "second"} {
		p.add(word, toLabel)
		p.jump(bpf.JumpGreaterThan, uint32(echo.RouterAlert), "label")
		p.jump(bpf.JumpEqual, uint32(mpls.ExplicitNull), name)
		p.set(cellExpired, 1)
		p.mark(name)
		p.step("ip")
	}

	p.mark("label")
	p.add(word, toLabel, bpf.StoreScratch{Src: bpf.RegA, N: cellLabel}, word)
	p.jump(bpf.JumpBitsSet, 0xfe, "alive") // The TTL is above 1.
	p.set(cellExpired, 1)
	p.mark("alive")
	p.set(cellSet, uint32(notVPN))
	p.step("payload")
	p.add(word, toLabel)
	p.jump(bpf.JumpEqual, uint32(mpls.ExplicitNull), "last")
	p.set(cellSet, uint32(wireLabels))
	p.mark("last")
	p.add(word)
	p.need(bpf.JumpBitsSet, echo.Bottom)
	p.advance()

	p.mark("payload")
	p.add(word, bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: echo.ChannelMask})
	p.jump(bpf.JumpEqual, echo.ChannelHeader, "channel")
	p.add(bpf.LoadScratch{Dst: bpf.RegA, N: cellExpired})
	p.jump(bpf.JumpNotEqual, 0, "ip")
	p.add(refuse)
	p.mark("channel")
	p.set(cellSet, uint32(channelLabels))
	p.advance()
}

// datagram refuses all but UDP to a request's address and port, with X at the IP header.
func (p *program) datagram() {
	p.mark("ip")
	p.add(bpf.LoadIndirect{Off: 16, Size: 1})
	p.need(bpf.JumpEqual, 127)
	p.add(bpf.LoadIndirect{Off: 9, Size: 1})
	p.need(bpf.JumpEqual, unix.IPPROTO_UDP)
	p.add(bpf.LoadIndirect{Off: 6, Size: 2})
	p.need(bpf.JumpBitsNotSet, echo.FragmentBits)
	p.add(bpf.LoadIndirect{Size: 1}, bpf.ALUOpConstant{Op: bpf.ALUOpXor, Val: 4 << 4})
	p.need(bpf.JumpLessThan, 1<<4) // With the version gone, the header's length is left.
	p.add(bpf.ALUOpConstant{Op: bpf.ALUOpShiftLeft, Val: 2}, bpf.ALUOpX{Op: bpf.ALUOpAdd}, bpf.TAX{}, bpf.LoadIndirect{Off: 2, Size: 2})
	p.need(bpf.JumpEqual, echo.Port)
}

// membership passes a packet whose label is in one of the sorted spans, and refuses any other.
func membership(spans []span) []bpf.Instruction {
	test := []bpf.Instruction{bpf.LoadScratch{Dst: bpf.RegA, N: cellLabel}}
	spans = widen(spans, maxSpans)
	for i, s := range spans {
		after := uint8(2 * (len(spans) - 1 - i))
		test = append(test,
			bpf.JumpIf{Cond: bpf.JumpLessThan, Val: uint32(s.first), SkipTrue: after + 1},
			bpf.JumpIf{Cond: bpf.JumpLessOrEqual, Val: uint32(s.last), SkipTrue: after + 1})
	}
	return append(test, refuse, pass)
}

// spansOf sorts labels and joins those that follow each other.
func spansOf(labels []mpls.Label) (spans []span) {
	slices.Sort(labels)
	for _, label := range labels {
		if last := len(spans) - 1; last >= 0 && spans[last].last+1 >= label {
			spans[last].last = label
		} else {
			spans = append(spans, span{label, label})
		}
	}
	return spans
}

// outside returns the unreserved labels that sorted spans leave out.
func outside(spans []span) (rest []span) {
	next := mpls.FirstUnreserved
	for _, s := range append(slices.Clip(spans), span{first: mpls.MaxLabel + 1}) {
		if next < s.first {
			rest = append(rest, span{next, s.first - 1})
		}
		next = s.last + 1
	}
	return rest
}

// widen fills the narrowest gaps until so many spans are left. The verdict refuses what passes for it.
func widen(spans []span, most int) (wider []span) {
	if len(spans) <= most {
		return spans
	}
	starts := make([]int, len(spans)-1)
	for i := range starts {
		starts[i] = i + 1
	}
	gap := func(i int) mpls.Label { return spans[i].first - spans[i-1].last }
	slices.SortStableFunc(starts, func(a, b int) int { return cmp.Compare(gap(b), gap(a)) })
	starts = starts[:most-1]
	slices.Sort(starts)
	from := 0
	for _, next := range append(starts, len(spans)) {
		wider, from = append(wider, span{spans[from].first, spans[next-1].last}), next
	}
	return wider
}
