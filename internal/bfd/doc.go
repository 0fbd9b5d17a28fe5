// Package bfd finds out within milliseconds that the path to a neighbor has failed
// (RFC 5880, 5881, 5882, 5883), in asynchronous mode.
//
//	clients ──▶ wishes ──▶ order ──▶ │ keeper: engine ──▶ a socket for each session
//	clients ◀── report ◀── status ◀──│
//	kernel  ◀── silent ◀─────┘
//
// The sessions run in a process of their own, the keeper, so that neither a busy
// daemon nor a dead one delays a packet. This package is the daemon's side: it joins
// the wishes for a path with its interface into one order (order.go), and tells the
// bus what becomes of it (report.go). It holds no protocol state.
//
// A new daemon's keeper takes the sessions of the old one, with their sockets. They
// keep their old orders until a client asks for them, or has had time to. If the
// keeper itself dies, the next one resumes from the statuses that were last reported.
//
// Deviations:
//   - There is no echo function, and we never ask for demand mode, though a peer may.
//   - A session hears only its peer's address, also on a point-to-point link (RFC 5881
//     §6). That lets the kernel give each session a queue of its own.
//   - No poll sequence is run while a session is not up: new timers apply at once.
//   - The first three AdminDown packets come 10 ms apart, and a router that stops sends no more.
//   - A peer's AdminDown holds after its last packet, as most peers fall silent after it.
package bfd
