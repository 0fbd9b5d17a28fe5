// Package ldp builds label paths along the global table's routes (RFC 5036),
// for IPv4 and IPv6 (RFC 7552). By default it is downstream unsolicited, with
// ordered control and liberal retention.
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
// router is the egress only for its own prefixes. So under ordered control a label
// is advertised only over a whole path: one that ended early would hand a VPN
// label to a router that did not assign it.
//
// The other modes are further inputs. Between areas, a FEC takes the route that
// covers it (interarea.go). A session then tells its peer what the filters and the
// advertisement mode allow (advertise.go), and asks for or gives back the peer's
// label as the route demands (solicit.go).
//
// It also signals pseudowires (RFC 8077, 6391, 6073, 4762 §6.2) for the services
// that offer them on the bus. A target holds the offers to one address, and
// keeps a channel to it. A session holds what either side has said of each PW
// ID, offered or not. signalWires in pseudowire.go is to those what decide is
// to a FEC.
//
// Failures add inputs to those two, and no second way to decide. A help keeps a
// restarting neighbor's labels behind the session's (helper.go). During our own
// restart, decide does nothing until the routes are back, and End-of-LIB waits
// until it is true (restart.go, endoflib.go). A backup is a next hop like any
// other, but for not keeping a path alive by itself (backup.go). Remote LFAs,
// protected sessions and pseudowires each seek a targeted channel, and let it go.
//
// Deviations:
//   - A router that helps a neighbor gives it a recovery time, although it has not
//     restarted itself. A connection that merely broke then disturbs neither end.
//   - A restarting router finds its old labels by FEC, and not by the outgoing
//     label and next hop (RFC 3478 §3.1.1).
//   - End-of-LIB counts even after the timer of RFC 5919 §4.1 has run out, and that
//     timer is the sync delay.
//   - Releases of prefixes are tracked only on demand (§3.5.11). Otherwise a
//     withdrawal goes to every peer that was given the label. A freed label rests
//     until the whole range has been used once.
//   - A connection that comes before its hello waits a few seconds for it,
//     where §2.5.3 would reject it and so cost 15 s of back-off.
//   - Only the platform-wide label space is used.
//   - GTSM is off by default, gives way when a session may become multi-hop, and
//     does not check the TCP handshake.
//   - Targeted hellos to an IPv4 address have the Dual-Stack capability only if the
//     router there is known to be dual-stack (RFC 7552 §6.1.1).
//   - A Wrong C-Bit withdrawal is answered with a release, against RFC 8077
//     §7.2: FRR sends no new mapping until it has one.
//   - The control word is renegotiated by request (RFC 8077 §7.3) only when it
//     becomes preferred, and each answer is awaited for only a few seconds.
package ldp
