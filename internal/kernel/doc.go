// Package kernel is the one writer of Linux's forwarding state. It watches what
// the bus wants, compares that with what the kernel has, and makes up the
// difference; it publishes the interfaces as it finds them.
//
// Links are few, so each change brings a pass over all of them (links.go).
// Routes are many, so only those marked dirty are written, in batches. Routes
// with the same next hops share one kernel nexthop group, whose members are the
// paths that those hops resolve to now. A change in the core therefore rewrites
// one group per remote PE and VPN label, and no route.
//
// An audit reads our routes, nexthops and label routes back and marks all
// dirty. It runs at start, when somebody else changes them, after a failure and
// once a minute. Linux silently deletes the nexthops of a link that goes down,
// and their routes, so nexthops are also read back after every pass over links.
//
// Ownership is recorded in the kernel, so that it outlives the process: routes,
// nexthops and addresses carry protocol number 203, and the devices that we
// create have the alias "selvedge". What a previous run left goes on forwarding
// for a short while, and is then removed unless it is wanted again.
package kernel
