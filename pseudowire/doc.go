// Package pseudowire carries Ethernet across the core: point-to-point
// pseudowires (RFC 4448) with redundancy (RFC 6718, 6870), VPLS (RFC 4762), and
// the switching of one pseudowire into another (RFC 6073).
//
// Every service is made of connections, each between two things at a time:
//
//	a pseudowire         circuit ── one of up to two wires
//	a switched one          wire ── wire
//	a VPLS           bridge port ── a circuit, or one of up to two wires; many of these
//
// One function, evaluate in connection.go, works out from the bus all that
// follows for a connection: which wire forwards, what the data plane holds, and
// what LDP is to tell the peers. An event only finds the connections that it
// concerns. Both wires of a pair are always installed, so moving from one to the
// other is one update.
//
// LDP does the signalling, and is met on the bus. The data plane is eBPF; it is
// loaded with the first service and removed with the last.
//
// After a restart the previous run's data plane still forwards. The connections
// are evaluated as ever, into a new plane that is aside, and hold to what their
// memos say (memo.go) until the wires are signalled again (restart.go).
//
// Deviations:
//   - A switching PE agrees on the control word and flow labels with each
//     segment apart, and translates between them.
//   - Frames are not numbered, and there is no Request Switchover (RFC 6870 §6.3).
package pseudowire
