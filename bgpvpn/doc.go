// Package bgpvpn signals BGP/MPLS IP VPNs (RFC 4364) over internal BGP.
//
// GoBGP is only the speaker: it holds the sessions, and reflects routes where
// it is asked to. It runs in a child process, because an UPDATE can crash it.
// Labels, export, import and the choice of a path are done here.
//
//	a VRF's selected routes ──export──▶ paths ──▶ speaker ──▶ neighbors
//	                                      │ ◀──── speaker ◀── neighbors
//	a VRF's RIB ◀──decision, by tunnel──import, by route target
//
// A path is one source's route to one VPN prefix; its source is a neighbor or a
// local VRF. Both kinds are imported by the same rule (§4.3.6). Each VRF keeps
// the paths that it imports by prefix and decides among them whatever their
// RDs, so a change costs only as much as the prefixes that it touches.
//
// What the speaker should hold is state, kept in topics. A new child reads it
// from the start, so a restart needs no code of its own.
//
// Deviations:
//   - Paths that no VRF imports are kept (§4.3.2 would discard them), so a VRF
//     joins a VPN without a route refresh.
//   - A path whose label is reserved is not used: its packets would leave the
//     VPN at the far PE.
//   - A withdrawal repeats the route's label, where RFC 8277 §2.4 recommends
//     0x800000. Receivers must ignore the field.
//   - VPN NLRI that cannot be read end the session with a Cease, not with an
//     UPDATE Message Error, which GoBGP cannot be asked to send.
//   - Connection collisions (RFC 4271 §6.8) are not resolved: both ends try again
//     after a random pause.
package bgpvpn
