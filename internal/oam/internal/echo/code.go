package echo

// A Code is a reply's return code (RFC 8029 §3.1).
type Code uint8

// The return codes.
const (
	NoCode Code = iota
	Malformed
	NotUnderstood
	Egress
	NoMapping
	MappingMismatch
	UpstreamUnknown
	_
	Switched
	NoForwarding
	WrongLabel
	NoLabelEntry
	WrongProtocol
	Premature
	SeeMapping
	SwitchedWithChange
)

// Onward reports whether the router would pass the packet on.
func (c Code) Onward() bool { return c == Switched || c == UpstreamUnknown || c == SwitchedWithChange }
