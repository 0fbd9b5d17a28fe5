// Package mpls holds labels and label stacks (RFC 3032).
package mpls

import (
	"slices"
	"strconv"
	"strings"
)

// A Label is a 20-bit MPLS label.
type Label uint32

// RFC 3032 §2.1: the reserved labels, and the range left for use.
const (
	ExplicitNull     Label = 0
	ExplicitNullIPv6 Label = 2
	ImplicitNull     Label = 3
	FirstUnreserved  Label = 16
	MaxLabel         Label = 1<<20 - 1
)

func (l Label) String() string {
	switch l {
	case ExplicitNull, ExplicitNullIPv6:
		return "explicit-null"
	case ImplicitNull:
		return "implicit-null"
	default:
		return strconv.FormatUint(uint64(l), 10)
	}
}

// A Stack is the labels that go on a packet, outermost first. It is immutable
// and comparable, and its zero value is empty.
type Stack struct {
	packed string // three bytes a label
}

// NewStack makes a stack, leaving out implicit null, which is never sent.
func NewStack(outermostFirst ...Label) Stack {
	packed := make([]byte, 0, 24)
	for _, l := range outermostFirst {
		if l != ImplicitNull {
			packed = append(packed, byte(l>>16), byte(l>>8), byte(l))
		}
	}
	return Stack{string(packed)}
}

// Over returns the stack that has s outside inner.
func (s Stack) Over(inner Stack) Stack { return Stack{s.packed + inner.packed} }

// Len is the number of labels.
func (s Stack) Len() int { return len(s.packed) / 3 }

// Labels returns the labels, outermost first.
func (s Stack) Labels() []Label {
	labels := make([]Label, 0, s.Len())
	for b := range slices.Chunk([]byte(s.packed), 3) {
		labels = append(labels, Label(b[0])<<16|Label(b[1])<<8|Label(b[2]))
	}
	return labels
}

// Compare orders stacks by their labels, outermost first.
func (s Stack) Compare(other Stack) int { return strings.Compare(s.packed, other.packed) }

// String joins the labels with slashes, as iproute2 does.
func (s Stack) String() string {
	parts := make([]string, 0, 4)
	for _, l := range s.Labels() {
		parts = append(parts, l.String())
	}
	return strings.Join(parts, "/")
}
