// Package kernel is the one writer of Linux's forwarding state. It watches what
// the bus wants, compares that with what the kernel has, and makes up the
// difference; it publishes the interfaces as it finds them.
//
// Only what is marked dirty is worked on. A pass over links (pass.go) reads and
// sets up those that were configured or heard of, and those that depend on them.
// Routes are written in batches. Those with the same next hops share one kernel
// nexthop group, whose members are the paths that those hops resolve to now. A
// change in the core therefore rewrites one group per remote PE and VPN label,
// and no route. A group also holds its backup path, as a member that gets no
// packets, so that Linux itself moves the traffic when the link goes.
//
// An audit reads everything back and marks it dirty. It runs at start, when
// somebody else changes our routes, when notifications are lost, after a failure
// and when the patrol, once a minute, finds a difference (patrol.go). Linux silently
// deletes the nexthops of a link that goes down, and their routes, so a pass over
// links also reads back the nexthops over them.
//
// IPv6 goes the same way, but for its groups being its own. The machine's IPv6 is
// left as it is until there is an address or a route of that family (ipv6.go).
//
// A table may also take the routes that others put in the kernel (foreign.go).
//
// Ownership is recorded in the kernel, so that it outlives the process: routes,
// nexthops and addresses carry protocol number 203, and the devices that we
// create have the alias "selvedge". A port carries a memo of the settings that
// it was found with (settings.go). What a previous run left goes on forwarding,
// untouched, until the stages of the restart have passed (inherit.go).
package kernel
