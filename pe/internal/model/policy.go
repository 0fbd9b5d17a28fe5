package model

import "github.com/selvedge-pe/selvedge/internal/policy"

// Bound returns a valid part as the modules need it: with the rules of each
// policy that it names. Base is the one that it was checked against.
func Bound(part Part, base *Base) Part {
	switch part := part.(type) {
	case *Base:
		return policy.Bind(part, policy.Scope{part.Definitions})
	case *VRF:
		return policy.Bind(part, policy.Scope{part.Definitions, base.Definitions})
	}
	return part
}
