// Package diagnose finds out why something does not forward. It changes nothing.
//
// Explaining walks the links that one service's packets depend on. Each module
// already knows why its own objects are down; the walk joins those reasons, and
// follows one that blames a lower layer down to that layer's: from a missing
// label to the LDP session, from a missing route to the OSPF adjacency. It works
// on [Tables], a copy of the router's state.
//
// The doctor compares a configuration with the [Machine] that is to carry it,
// whether or not a daemon runs there.
package diagnose
