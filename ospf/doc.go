// Package ospf is OSPFv2 (RFC 2328) and OSPFv3 (RFC 5340, RFC 5838), in the
// provider's core and between PE and CE (RFC 4577, RFC 4576, RFC 6565).
//
// Each instance is one event loop that owns its areas, interfaces, neighbours
// and databases. It learns of links and of other protocols' routes from its
// table on the bus, and offers its own routes to that table's RIB. Only hellos
// leave from outside the loop, so that a long calculation cannot delay them.
//
// Work flows one way. Interfaces and neighbours decide the instance's own links
// (describe.go). Those and the databases decide its routes (spf.go, route.go). Its
// routes and the RIB's decide its summaries and externals (advertise.go, pe.go).
// Each step only states what an LSA should say; an origin (originate.go) makes
// the database say it, and sees to back-off, refresh and sequence numbers.
//
// The versions share all of that. The codec gives both the same values, version.go
// has the names that they give to links and routers, and intraprefix.go the LSAs
// in which OSPFv3 keeps its addresses.
//
// A sham link is a reduced interface: point-to-point, unnumbered, and up while
// BGP has a route to its far end (sham.go).
//
// After a restart or a panic, a recovery (restart.go) freezes the origins while
// everything else runs as usual, and compares the adjacencies with the LSAs that
// the neighbours hand back (prerestart.go). grace.go asks for help and helper.go
// gives it (RFC 3623). overload.go and ldpsync.go raise the costs of links, and
// limit.go and pace.go bound what a neighbour can make the instance store and do.
//
// These depart from the RFCs on purpose:
//
//   - MinLSInterval is a back-off, and an LSA that follows another too closely
//     is held for a moment, not dropped. Since other routers do drop such an
//     LSA, its first retransmission is early.
//   - A hello is sent whenever its content changes, and in answer to one that
//     does not list this router.
//   - Any packet meant for this router alone shows that its sender lives (RFC 4222).
//   - The calculation starts from the links that are up now, not from the
//     router-LSA that back-off may be holding.
//   - An attached network is reached directly even if a detour costs less,
//     because that is how the kernel forwards.
//   - A requested LSA that arrives intact but malformed is not requested again.
//   - A sham link is a demand circuit only if one end asks, and during a recovery
//     it runs on the kernel's inherited route before BGP has one.
//   - A graceful restart outlasts the return of the adjacencies, until the routes
//     to redistribute are back. Summaries and externals wait for those even if it fails.
//   - A grace-LSA is numbered by the clock, not from the first sequence number.
//   - LSAs are immutable, so their checksums are not verified again as they age.
package ospf
