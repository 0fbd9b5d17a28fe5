package vrf

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func TestIPv6RoutesWaitForAUsableAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus := nsm.New(nsm.Platform{})
		m := New(bus)
		go m.Run(t.Context())
		apply(t, m, `
acme:
  interfaces: {a: {addresses: [2001:db8::1/64, fe80::1/64]}, b: {addresses: [fe80::1/64]}}
  static-routes:
    2001:db8:1::/48: {next-hops: [2001:db8::2], tag: 7}
    2001:db8:2::/48: {next-hops: [fe80::2], interface: b}
    "::/0": {discard: true}`)
		table := bus.Table("acme")
		routes := func(onA ...netip.Prefix) (lines []string) {
			table.Interfaces.Set("a", nsm.Interface{Name: "a", Up: true, Addresses6: onA})
			table.Interfaces.Set("b", nsm.Interface{Name: "b", Up: true, LinkLocal: netip.MustParseAddr("fe80::1")})
			synctest.Wait()
			for prefix, r := range table.RIB.Selected.Snapshot() {
				lines = append(lines, fmt.Sprint(prefix, " ", r.Tag, r.NextHops))
			}
			return lines
		}
		expect(t, routes(), "2001:db8:2::/48 0 [via fe80::2 dev b]", "::/0 0 [discard]")
		expect(t, routes(netip.MustParsePrefix("2001:db8::1/64")),
			"2001:db8:1::/48 7 [via 2001:db8::2 dev a]", "2001:db8:2::/48 0 [via fe80::2 dev b]", "2001:db8::/64 0 [dev a]", "::/0 0 [discard]")
	})
}

func TestWrongIPv6IsRefused(t *testing.T) {
	for text, want := range map[string]string{
		`interfaces: {e: {addresses: ["2001:db8::/64"]}}`:                                                           "not a host's address",
		`interfaces: {e: {addresses: ["ff02::1/64"]}}`:                                                              "not an IPv6 unicast address",
		`interfaces: {e: {addresses: ["::1/128"]}}`:                                                                 "not an IPv6 unicast address",
		`interfaces: {e: {addresses: ["::ffff:10.0.0.1/120"]}}`:                                                     "write 10.0.0.1",
		`interfaces: {e: {addresses: ["fe80::1/10"]}}`:                                                              "not within fe80::/64",
		`interfaces: {e: {addresses: [2001:db8::1/64, 2001:db8::1/80]}}`:                                            "already on e",
		`interfaces: {e: {addresses: [2001:db8::1/64]}, f: {addresses: [2001:db8::1/48]}}`:                          "already on e",
		`interfaces: {e: {addresses: [2001:db8::1/64], mtu: 1279}}`:                                                 "e.mtu: IPv6 needs at least 1280",
		`static-routes: {"::/0": {next-hops: [10.0.0.1]}}`:                                                          "name the next router's IPv6 address",
		`static-routes: {0.0.0.0/0: {next-hops: [2001:db8::2]}}`:                                                    "name the next router's IPv4 address",
		`static-routes: {"::/0": {next-hops: [fe80::2]}}`:                                                           "add interface",
		`static-routes: {"::/0": {next-hops: ["fe80::2%e"]}}`:                                                       "is not an IP address",
		`static-routes: {"fe80::/64": {discard: true}}`:                                                             "not routed",
		`static-routes: {"2001:db8::1/64": {discard: true}}`:                                                        "host bits",
		`interfaces: {e: {addresses: [fe80::1/64]}}, static-routes: {"::/0": {next-hops: [fe80::1], interface: e}}`: "own address",
	} {
		if _, err := parse("{a: {" + text + "}}"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s:\n got %v\nwant %s", text, err, want)
		}
	}
}
