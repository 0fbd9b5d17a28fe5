// Package vrf describes the router's links and gives each routing table its
// connected and static routes. The global table is treated as one more VRF,
// which has the provider's interfaces and no device of its own.
//
// It touches no kernel. It publishes how the links should be (device.go), the
// reconciler publishes how they are, and the routes follow from that
// (route.go). So a port may appear, flap or vanish at any time, and no code
// here knows the difference. A static route can also follow BFD (bfd.go).
//
// A port that is named only as the parent of customers' VLANs, or for Ethernet
// circuits, would be left in the global table, where an untagged frame reaches
// the provider's addresses. Such ports are put in a VRF of their own, which has
// no routes.
package vrf
