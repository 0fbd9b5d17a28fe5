package mpls

import (
	"slices"
	"testing"
)

func TestStackLeavesOutOnlyImplicitNull(t *testing.T) {
	stack := NewStack(ImplicitNull, ExplicitNull).Over(NewStack(MaxLabel, 16))
	if !slices.Equal(stack.Labels(), []Label{0, MaxLabel, 16}) || stack.String() != "explicit-null/1048575/16" {
		t.Errorf("got %v", stack)
	}
	if NewStack(ImplicitNull) != (Stack{}) || NewStack(255).Compare(NewStack(256)) >= 0 {
		t.Error("stacks do not compare by their labels")
	}
}
