// Package ipsec has the kernel protect OSPFv3 sockets with manually keyed ESP or
// AH in transport mode (RFC 4552).
//
// The policy belongs to the socket, so it touches no other traffic and ends with
// the process. The associations belong to the network namespace, and Linux finds
// them by destination, protocol and SPI. So there is one for each address that a
// socket sends to or listens on, links share them, and an SPI can have only one
// set of keys in the whole router.
//
// A socket's policy can name one SPI or none. While a link changes keys, it
// therefore accepts any association of the right protocol that the router has.
//
// In a VRF, Linux routes an unwrapped packet again as if it had come in by the VRF
// device. It arrives only thanks to the local routes that the reconciler keeps there.
package ipsec
