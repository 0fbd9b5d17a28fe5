// Package nsm is where the modules meet. They never import each other: each
// publishes what it knows here and watches what it needs.
//
// The bus carries state, not events. A [Topic] is a typed map. A watcher gets a
// snapshot and then batches of changes, coalesced per key, so a publisher never
// waits and a slow watcher costs at most one pending entry per key. Values are
// shared between goroutines: once published, neither they nor the slices in
// them may be changed.
//
// Three tables arbitrate between modules and publish the outcome. Each VRF has
// a [RIB], which selects one route per prefix. [Tunnels] holds the label path
// to each remote router. [Labels] hands out local labels. They are plain locked
// structures without goroutines, so a change is visible as soon as its call
// returns. [Restart] orders the modules' recovery, and [BFD] shares its sessions.
//
//	vrf ──Devices──▶ kernel ──Interfaces──▶ vrf, ospf, ldp
//	vrf, ospf, bgpvpn ──▶ RIB ──Selected──▶ kernel, ospf, ldp, bgpvpn
//	ldp ──▶ Tunnels ──Selected──▶ kernel, bgpvpn
//	ldp, bgpvpn ──LabelRoutes──▶ kernel
package nsm
