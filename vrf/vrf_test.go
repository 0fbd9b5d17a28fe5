package vrf

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// parse reads tables by name, with "" for the global one.
func parse(text string) (map[string]Config, error) {
	tables, p := config.Decode[map[string]Config]("", []byte(text))
	if p.Err() == nil {
		var claims config.Register
		for _, vrf := range slices.Sorted(maps.Keys(tables)) {
			if tables[vrf].Validate(p.At(vrf), vrf); p.Count() == 0 {
				claims.Enter(tables[vrf].Claims(vrf), p.At(vrf))
			}
		}
	}
	return tables, p.Err()
}

func apply(t *testing.T, m *Module, text string) {
	t.Helper()
	tables, err := parse(text)
	if err != nil {
		t.Fatal(err)
	}
	change := Change{Tables: map[string]*Table{}}
	for name := range m.layout.owned {
		change.Tables[name] = nil
	}
	for name, c := range tables {
		if change.Tables[name] = (&Table{Config: c}); name == "acme" {
			change.Tables[name].ShamEndpoints = []netip.Addr{netip.MustParseAddr("172.31.0.1")}
		}
	}
	m.Apply(change)
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestPortUnderCustomersVLANsLeavesTheGlobalTable(t *testing.T) {
	bus := nsm.New(nsm.Platform{})
	m := New(bus)
	published := func() (lines []string) {
		for _, d := range bus.Devices.Snapshot() {
			role := [...]string{nsm.Provider: "provider", nsm.VRFDevice: "vrf", nsm.Circuit: "circuit", nsm.Trunk: "trunk"}[d.Role]
			lines = append(lines, fmt.Sprintf("%s %s in %q mtu %d %v", d.Name, role, d.VRF, d.MTU, d.Addresses))
		}
		return lines
	}
	apply(t, m, `
"": {interfaces: {up.1: {parent: up, vlan: 1, mtu: 1600}, mix.1: {parent: mix, vlan: 1, mtu: 9000}}}
acme: {interfaces: {mix.2: {parent: mix, vlan: 2}, own: {}, own.3: {parent: own, vlan: 3, mtu: 1400}}}`)
	expect(t, published(),
		`acme vrf in "acme" mtu 0 [172.31.0.1/32]`,
		`lo provider in "" mtu 0 []`,
		`mix trunk in "selvedge-trunk" mtu 0 []`,
		`mix.1 provider in "" mtu 9000 []`,
		`mix.2 circuit in "acme" mtu 0 []`,
		`own circuit in "acme" mtu 0 []`,
		`own.3 circuit in "acme" mtu 1400 []`,
		`selvedge-trunk vrf in "selvedge-trunk" mtu 0 []`,
		`up trunk in "" mtu 0 []`,
		`up.1 provider in "" mtu 1600 []`)
	apply(t, m, `"": {}`)
	expect(t, published(), `lo provider in "" mtu 0 []`)
	expect(t, slices.Collect(maps.Keys(bus.Tables.Snapshot())), "")
}

func TestRoutesFollowTheLinks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus := nsm.New(nsm.Platform{})
		m := New(bus)
		go m.Run(t.Context())
		apply(t, m, `
acme:
  interfaces: {a: {}, b: {}}
  static-routes:
    10.1.0.0/16: {next-hops: [192.168.2.2, 192.168.1.2], distance: 7}
    10.2.0.0/16: {next-hops: [192.168.2.2]}
    10.3.0.0/16: {next-hops: [172.31.9.9], interface: b}
    10.4.0.0/16: {interface: a}
    10.5.0.0/16: {discard: true}
    10.6.0.0/16: {next-hops: [172.31.9.9]}`)
		table := bus.Table("acme")
		link := func(name, address, reason string) {
			table.Interfaces.Set(name, nsm.Interface{Name: name, Up: reason == "", Reason: reason, Addresses: []netip.Prefix{netip.MustParsePrefix(address)}})
		}
		routes := func() (lines []string) {
			synctest.Wait()
			for prefix, r := range table.RIB.Selected.Snapshot() {
				lines = append(lines, fmt.Sprint(prefix, " ", r.Distance, r.NextHops))
			}
			unusable, err := m.Unusable(t.Context(), "acme")
			if err != nil {
				t.Fatal(err)
			}
			for prefix, r := range unusable[0] {
				lines = append(lines, fmt.Sprint(prefix, " ", r.Reason))
			}
			return lines
		}
		link("a", "192.168.1.1/24", "")
		link("b", "192.168.2.1/24", "")
		expect(t, routes(),
			"10.1.0.0/16 7 [via 192.168.1.2 dev a via 192.168.2.2 dev b]",
			"10.2.0.0/16 1 [via 192.168.2.2 dev b]",
			"10.3.0.0/16 1 [via 172.31.9.9 dev b]",
			"10.4.0.0/16 1 [dev a]",
			"10.5.0.0/16 1 [discard]",
			"10.6.0.0/16 next hop 172.31.9.9 is on no connected network",
			"192.168.1.0/24 0 [dev a]",
			"192.168.2.0/24 0 [dev b]")
		link("b", "192.168.2.1/24", "no carrier")
		expect(t, routes(),
			"10.1.0.0/16 7 [via 192.168.1.2 dev a]",
			"10.2.0.0/16 b is down: no carrier",
			"10.3.0.0/16 b is down: no carrier",
			"10.4.0.0/16 1 [dev a]",
			"10.5.0.0/16 1 [discard]",
			"10.6.0.0/16 next hop 172.31.9.9 is on no connected network",
			"192.168.1.0/24 0 [dev a]")

		// Of two subnets that hold the next hop, the longer wins.
		apply(t, m, "acme: {static-routes: {10.2.0.0/16: {next-hops: [192.168.2.2]}}}")
		link("a", "192.168.1.1/16", "")
		link("b", "192.168.2.1/24", "")
		expect(t, routes(), "10.2.0.0/16 1 [via 192.168.2.2 dev b]", "192.168.0.0/16 0 [dev a]", "192.168.2.0/24 0 [dev b]")
	})
}

func TestWrongTablesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		`{a: {interfaces: {e: }}, b: {interfaces: {e: }}}`:  "b.interfaces.e: e is already used by the port e of VRF a",
		`{"": {interfaces: {e: }}, b: {interfaces: {e: }}}`: "e is already used by the port e of the provider",
		`{a: {interfaces: {b: }}, b: }`:                     "the name b clashes with the port b of VRF a",
		`{a: {interfaces: {lo: }}}`:                         "lo belongs to the global table",
		`{lo: }`:                                            `"lo" is a reserved name`,
		`{global: }`:                                        `"global" is a reserved name`,
		`{sl2-in: }`:                                        "start with sl2- are reserved",
		`{a-very-long-name: }`:                              "too long for a Linux device",
		`{a: {interfaces: {../all: }}}`:                     "is not a valid name",

		`{a: {interfaces: {e: {vlan: 1}}}}`:                                           "e.parent: VLAN 1 needs a port",
		`{a: {interfaces: {e: {parent: p}}}}`:                                         "e.vlan: a sub-interface of p needs a tag",
		`{a: {interfaces: {e: {parent: p, vlan: 4095}}}}`:                             "use 1 to 4094",
		`{a: {interfaces: {e: {parent: e, vlan: 1}}}}`:                                "e is not a port",
		`{a: {interfaces: {e: {parent: a, vlan: 1}}}}`:                                "VLAN 1 on a clashes with VRF a",
		`{a: {interfaces: {p: {mtu: 1500}, e: {parent: p, vlan: 1, mtu: 1600}}}}`:     "MTU 1500 is less than that of the sub-interface e of VRF a, 1600",
		`{a: {interfaces: {p: {mtu: 1500}, q: {parent: p, vlan: 1, mtu: 1600}}}}`:     "MTU 1600 is more than that of the port p of VRF a, 1500",
		`{a: {interfaces: {e: {parent: p, vlan: 1}, f: {parent: e, vlan: 1}}}}`:       "VLAN 1 on e clashes with the sub-interface e",
		`{a: {interfaces: {e: {parent: p, vlan: 1}, f: {parent: p, vlan: 1}}}}`:       "VLAN 1 on p is already used by the sub-interface e of VRF a",
		`{a: {interfaces: {e: {addresses: [10.0.0.0/24]}}}}`:                          "not a host's address",
		`{a: {interfaces: {e: {addresses: [10.0.0.3/30]}}}}`:                          "not a host's address",
		`{a: {interfaces: {e: {addresses: [10.0.0.1/24, 10.0.0.1/25]}}}}`:             "10.0.0.1 is already on e",
		`{a: {static-routes: {10.0.0.1/24: {discard: true}}}}`:                        "write 10.0.0.0/24",
		`{a: {static-routes: {10.0.0.0/24: }}}`:                                       "this route leads nowhere",
		`{a: {static-routes: {10.0.0.0/24: {discard: true, next-hops: [1.1.1.1]}}}}`:  "cannot both discard and forward",
		`{a: {static-routes: {10.0.0.0/24: {interface: e}}}, b: {interfaces: {e: }}}`: "e is not in this table",

		`{a: {interfaces: {e: {addresses: [1.1.1.0/31]}}, static-routes: {0.0.0.0/0: {next-hops: [1.1.1.0]}}}}`: "this router's own address on e",
	} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestPortStaysWhereItIsAsServicesComeAndGo(t *testing.T) {
	vlan := map[string]*Table{"acme": {Config: Config{Interfaces: map[string]InterfaceConfig{"ac0.7": {Parent: "ac0", VLAN: 7, MTU: 1600}}}}}
	for platform, vrf := range map[nsm.Platform]string{{}: trunkVRF, {NoVRF: "no module"}: nsm.Global} {
		bus := nsm.New(platform)
		m := New(bus)
		for i, step := range []struct {
			Change
			mtu int
		}{
			{Change{Ports: map[string]map[string]int{"a": {"ac0": 1500}, "b": {"ac0": 9000}}}, 9000},
			{Change{Tables: vlan}, 9000},
			{Change{Ports: map[string]map[string]int{"b": nil}}, 1600},
			{Change{Tables: map[string]*Table{"acme": nil}}, 1500},
		} {
			m.Apply(step.Change)
			want := nsm.Device{Name: "ac0", Role: nsm.Trunk, VRF: vrf, LeastMTU: step.mtu, Ethernet: true}
			if got, _ := bus.Devices.Get("ac0"); !got.Equal(want) {
				t.Errorf("%v, step %d: got %+v, want %+v", platform, i, got, want)
			}
		}
		m.Apply(Change{Ports: map[string]map[string]int{"a": nil}})
		expect(t, slices.Collect(maps.Keys(bus.Devices.Snapshot())), "lo")
	}
}

func TestChangesEndWhereOneWholeConfigurationDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	bus, whole := nsm.New(nsm.Platform{}), Change{map[string]*Table{}, map[string]map[string]int{}}
	m := New(bus)
	port := func() string { return fmt.Sprint("p", random.IntN(3)) }
	for range 500 {
		n, change := random.IntN(3), Change{}
		name := []string{nsm.Global, "a", "b"}[n]
		switch random.IntN(4) {
		case 0:
			links := map[string]InterfaceConfig{name + ".v": {Parent: port(), VLAN: uint16(1 + n), MTU: uint16(random.IntN(3) * 1000)}}
			if random.IntN(3) == 0 {
				links[fmt.Sprint("p", n)] = InterfaceConfig{}
			}
			change.Tables = map[string]*Table{name: {Config: Config{Interfaces: links}}}
		case 1:
			change.Tables = map[string]*Table{name: nil}
		case 2:
			change.Ports = map[string]map[string]int{name: {port(): 1500 + random.IntN(2)}}
		default:
			change.Ports = map[string]map[string]int{name: nil}
		}
		m.Apply(change)
		maps.Copy(whole.Tables, change.Tables)
		maps.Copy(whole.Ports, change.Ports)
		fresh := nsm.New(nsm.Platform{})
		New(fresh).Apply(whole)
		if got, want := bus.Devices.Snapshot(), fresh.Devices.Snapshot(); !maps.EqualFunc(got, want, nsm.Device.Equal) {
			t.Fatalf("got %+v\nwant %+v", got, want)
		}
	}
}
