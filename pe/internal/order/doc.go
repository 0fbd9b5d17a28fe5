// Package order puts one VPN on many routers, or on none.
//
// It keeps no state: what an order has done is read from the routers. A service
// is the order's if it has the order's label, and a pending revision is if it
// has the order's comment. A run takes these steps, each on all routers at once
// and only when all have passed the one before:
//
//  1. Survey: ask for the router ID, and for the order's services and revisions.
//  2. Dry-run the transaction that turns those services into the wanted ones.
//  3. Commit it, to be reverted by the router unless it is confirmed.
//  4. If asked to, wait until the services are up.
//  5. Confirm.
//
// A failure before the last step reverts what is pending, and if the run dies
// the routers do that by themselves. The last step cannot be atomic: a router
// that is lost during it reverts while the others keep their parts. The run
// says so, and the next one mends it.
//
// A revision that an earlier run left pending is taken over if it has made what
// is wanted and has time to spare, so that its traffic is not disturbed. Any
// other is reverted first.
package order
