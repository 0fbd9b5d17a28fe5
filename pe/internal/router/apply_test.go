package router

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func TestModulesHearOnlyOfWhatDiffersForThem(t *testing.T) {
	const text = `
router-id: 10.0.0.1
hostname: pe1
ldp: {}
bgp: {as: 65000}
prefix-lists: {used: [10.1.0.0/16], spare: [10.2.0.0/16]}
policies: {shared: {terms: [{match: {prefix-lists: [used]}}]}}
vrfs:
  globex: {rd: "65000:9", import-targets: ["65000:9"], import-policy: shared}
  acme:
    description: old
    rd: "65000:1"
    interfaces: {ce0: {mtu: 1500}}
    ospf: {site: {areas: {0: {interfaces: {ce0: {cost: 5}}}}}}
pseudowires: {line: {description: old, interface: ac0, peers: [{address: 10.0.0.2, pw-id: 7}]}}
vpls: {lan: {description: old, pw-id: 9, circuits: [{interface: ac1}], mesh: [10.0.0.2]}}`
	parts := func(text string) model.Parts {
		c, err := model.Parse("pe.yaml", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		return c.Parts()
	}
	for _, c := range []struct{ old, new, want string }{
		{"description: old", "description: new", ""},
		{"pe1", "pe2", ""},
		{"cost: 5", "cost: 6", "ospf [acme]"},
		{"mtu: 1500", "mtu: 1400", "tables [acme]"},
		{"65000:1", "65000:2", "vpns [acme]"},
		{"10.1.0.0/16", "10.3.0.0/16", "vpns [globex]"},
		{"10.2.0.0/16", "10.3.0.0/16", ""},
		{"pw-id: 7", "pw-id: 8", "lines [line], ports [pseudowires/line]"},
		{"pw-id: 9", "pw-id: 8", "lans [lan], ports [vpls/lan]"},
	} {
		h, r, before := newHandout(), &Router{}, parts(text)
		r.parts = r.bind(before)
		change := parts(strings.ReplaceAll(text, c.old, c.new))
		maps.DeleteFunc(change, func(key model.Key, part model.Part) bool { return !differ(before[key], part) })
		for key, part := range r.bind(change) {
			h.compare(key, r.parts[key], part)
		}
		var told []string
		for module, names := range map[string][]string{
			"tables": slices.Sorted(maps.Keys(h.links.Tables)), "ports": slices.Sorted(maps.Keys(h.links.Ports)),
			"ospf": slices.Sorted(maps.Keys(h.instances)), "vpns": slices.Sorted(maps.Keys(h.vpns)),
			"lines": slices.Sorted(maps.Keys(h.lines)), "lans": slices.Sorted(maps.Keys(h.lans)),
		} {
			if len(names) > 0 {
				told = append(told, fmt.Sprint(module, " ", names))
			}
		}
		if slices.Sort(told); strings.Join(told, ", ") != c.want {
			t.Errorf("%s: got %q, want %q", c.new, told, c.want)
		}
	}
}
