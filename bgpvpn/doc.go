// Package bgpvpn signals BGP/MPLS IP VPNs (RFC 4364, RFC 4659) over internal BGP,
// and speaks external BGP to CEs.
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
// The engine holds the sessions with CEs itself (ce*.go), on sockets that are bound
// to their circuits, so a customer's bytes never reach the speaker. A CE's routes
// go into the VRF's RIB, and it is sent what that RIB selects.
//
// What the speaker should hold is state, kept in topics. A new child reads it
// from the start.
//
// Graceful restart (RFC 4724, RFC 4781) is the engine's too. It keeps a
// neighbor's stale paths (helper.go), and after a restart of the daemon, the
// engine or the child it decides when the child may announce (restart.go).
//
// Deviations towards CEs:
//   - Extended communities and unknown attributes are not passed on, where RFC 4271
//     §5 would keep the transitive ones.
//   - Updates are paced by the connection alone, with no MinRouteAdvertisementInterval.
//
// Deviations in the core:
//   - A membership of a prefix of route targets (RFC 4684 §4) counts as one of all,
//     and memberships have an End-of-RIB only with graceful restart (§6).
//   - Paths that no VRF imports are kept (§4.3.2 would discard them), so a VRF
//     joins a VPN without a route refresh.
//   - A path whose label is reserved is not used: its packets would leave the
//     VPN at the far PE.
//   - A withdrawal repeats the route's label, where RFC 8277 §2.4 recommends
//     0x800000. Receivers must ignore the field.
//   - VPN NLRI that cannot be read end the session with a Cease, not with an
//     UPDATE Message Error, which GoBGP cannot be asked to send.
//   - A restarted neighbor's second connection ends the old session but is
//     itself closed (RFC 4724 §4.2 keeps it). Its next one is accepted.
//   - A restart waits for a neighbor with the R bit until that has been silent
//     for 3 s, and paths are selected as they come: the kernel is what defers.
//   - Connection collisions (RFC 4271 §6.8) are not resolved: both ends try again
//     after a random pause.
package bgpvpn
