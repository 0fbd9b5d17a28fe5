// Package oam tests paths and answers others' tests: LSP ping and traceroute for
// LDP prefixes (RFC 8029), VCCV ping for wires (RFC 5085), and ping and
// traceroute by ICMP or ICMPv6 in any routing table.
//
//	a provider link ──▶ filter ──▶ rate limit ──▶ verdict ──▶ reply
//	                       ▲                       ▲    ▲
//	           the bus's labels ───────────────────┘    the kernel's label route
//
// Linux drops a labelled packet whose TTL ends, and any packet to 127/8, without
// a word. So the responder has a packet socket on each provider link, which sees
// a copy before the kernel or the pseudowires' programs act. Its filter
// (filter.go) passes only requests. A customer can make a packet look like one, so
// the filter also knows which labels are VPNs' and which are wires', and the
// verdict (§4.4: stack.go, verdict.go) checks that again.
//
// A [Test] is prepared from a request and what the bus says now, and then runs on
// its caller's goroutine, one probe at a time. Its prober is what differs: echo
// requests, which are labelled here and so need no MPLS of the kernel, or ICMP.
//
// Deviations:
//   - A request that expires above a VPN's or a wire's label is not answered. A
//     transit router cannot tell it from a customer's packet.
//   - Mappings carry no multipath data. Where a router names several downstreams,
//     the sender offers each to the next hop until one matches.
//   - FEC stack changes are neither sent nor followed.
//   - An egress checks its FEC against the explicit null that it has popped, where
//     §4.4 step 3 would forget that label and so report a wrong one.
package oam
