// Package ldp builds label paths along the global table's routes (RFC 5036):
// downstream unsolicited, with ordered control and liberal retention.
//
//	hellos ──▶ adjacency ──▶ neighbor ──▶ session ──▶ the peer's labels
//	                                                        │
//	the global RIB ──▶ FEC ◀────────────────────────────────┘
//	                    └──▶ our label to every peer, a label route, a tunnel
//
// One function, decide in binding.go, works out all that follows from a FEC's
// route and its peers' labels, and publishes what differs. Every event only
// changes one of those inputs and calls it.
//
// A next hop counts only if its router is adjacent on that very link, and a
// router is the egress only for its own prefixes. So a label is advertised only
// over a whole path: one that ended early would hand a VPN label to a router
// that did not assign it.
//
// Deviations:
//   - Releases are not tracked (§3.5.11). A withdrawal goes to every peer, and a
//     freed label rests until the whole range has been used once.
//   - A connection that comes before its hello waits a few seconds for it,
//     where §2.5.3 would reject it and so cost 15 s of back-off.
//   - Only the platform-wide label space is used, and there is no loop detection.
//   - Sessions do not use GTSM, and so survive when they become multi-hop.
package ldp
