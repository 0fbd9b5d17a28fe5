package oam

import (
	"fmt"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// meanings has what each return code says of the router that sent it, and what to do then.
var meanings = map[echo.Code]struct{ name, advice string }{
	echo.NoCode:             {"no verdict", "it answered without a return code"},
	echo.Malformed:          {"malformed request", "it cannot read the request, which may have been damaged on the way"},
	echo.NotUnderstood:      {"not understood", "it does not support a part of the request"},
	echo.Egress:             {name: "egress"},
	echo.NoMapping:          {"no mapping", "it has given no label for this target; if it should not be on the path, the router before it sends the wrong way"},
	echo.MappingMismatch:    {"mismatch", "the packet came by another link or label than the router before it says; check that router's label table, and the cabling"},
	echo.UpstreamUnknown:    {name: "label switched, from a router that does not know its neighbor"},
	echo.Switched:           {name: "label switched"},
	echo.NoForwarding:       {"no way on", "its next hop for the label is down or takes no labels; check its outgoing link, and LDP there"},
	echo.WrongLabel:         {"wrong label", "it has given this target another label than the packet had; compare its bindings with the label table of the router before it"},
	echo.NoLabelEntry:       {"no label entry", "it cannot switch the label that came; compare its label table with that of the router before it, and check that MPLS is on for the link"},
	echo.WrongProtocol:      {"no LDP on the link", "the packet came in on a link where it runs no LDP; turn LDP on there"},
	echo.Premature:          {"ended early", "the label stack ran out before the target; check LDP on the links after it"},
	echo.SwitchedWithChange: {name: "label switched into another tunnel"},
}

func codeName(code echo.Code) string {
	if m, known := meanings[code]; known {
		return m.name
	}
	return fmt.Sprintf("return code %d, which is not known here", code)
}

// meaning puts a reply's code in words.
func meaning(code echo.Code, reply echo.Message) string {
	text := codeName(code)
	if advice := meanings[code].advice; advice != "" {
		text += ": " + advice
	}
	var facts []string
	for _, tlv := range reply.Errored {
		facts = append(facts, fmt.Sprintf("TLV %d", tlv.Type))
	}
	if a := reply.Arrival; a != nil {
		fact := fmt.Sprintf("it came in at %s", a.Interface)
		if !a.Interface.IsValid() {
			fact = fmt.Sprintf("it came in on link %d", a.Index)
		}
		for _, entry := range a.Stack {
			fact += " label " + entry.Label.String()
		}
		facts = append(facts, fact)
	}
	if len(facts) > 0 {
		text += " (" + strings.Join(facts, ", ") + ")"
	}
	return text
}

// unreachables has ICMP's codes likewise (RFC 1812 §5.2.7.1).
var unreachables = map[int]string{
	0:  "network unreachable: it has no route",
	1:  "host unreachable: it has no route, or the host does not answer ARP",
	2:  "protocol unreachable",
	3:  "port unreachable: a filter has refused the packet",
	9:  "prohibited: a filter has refused the packet",
	10: "prohibited: a filter has refused the packet",
	13: "prohibited: a filter has refused the packet",
}

// unreachables6 has the codes of ICMPv6's Destination Unreachable.
var unreachables6 = map[int]string{
	0: "network unreachable: it has no route",
	1: "prohibited: a filter has refused the packet",
	2: "beyond scope: the source address is of no use there",
	3: "host unreachable: the host does not answer neighbor discovery",
	4: "port unreachable: a filter has refused the packet",
	5: "prohibited: a filter has refused the source address",
	6: "prohibited: a route rejects the packet",
}
