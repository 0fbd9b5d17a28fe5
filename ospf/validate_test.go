package ospf

import (
	"fmt"
	"testing"
)

func TestWrongConfigurationIsRefused(t *testing.T) {
	const area = "areas: {0: {}}, "
	on := func(keys string) string { return "areas: {0: {interfaces: {e0: {" + keys + "}}}}" }
	sham := func(areas string) string { return "sham-endpoint: 172.31.0.1, areas: {" + areas + "}" }
	for _, c := range []struct {
		text  string
		inVRF bool
		want  string
	}{
		{"areas: {}", false, "areas: there is no area"},
		{"areas: {1: {}, 0.0.0.1: {}}", false, "0.0.0.1"},
		{"areas: {backbone: {}}", false, `"backbone" is not an area ID`},
		{"areas: {0: {type: stub}}", false, "the backbone cannot be a stub area"},
		{"areas: {0: {type: nssa}}", false, "the backbone cannot be"},
		{"areas: {1: {default-cost: 5}}", false, "only a stub area gets a default route"},
		{"areas: {1: {type: stub}}, redistribute: {static: {}}", false, "every area is a stub area"},
		{"areas: {0: {interfaces: {e0: {}}}, 1: {interfaces: {e0: {}}}}", false, "e0 is already in area 0.0.0.0"},
		{area + "router-id: 0.0.0.0", false, "0.0.0.0 is not a router ID"},
		{area + "backoff: {spf-hold: 6s}", false, "longer than spf-max"},
		{area + "backoff: {lsa-hold: 6s}", false, "longer than lsa-max"},
		{on("bfd: true"), false, "bfd"},
		{on("bfd: {}, passive: true"), false, "no neighbours to watch"},
		{on("remain-down-on-failure: true"), false, "add bfd"},
		{on("ldp-sync: true, passive: true"), false, "no neighbours to wait for"},
		{on("ldp-sync: true"), true, "LDP does not run in a VRF"},
		{area + "ldp-sync: {}", true, "LDP does not run in a VRF"},
		{area + "graceful-restart: {period: 1500ms}", false, "whole number of seconds"},
		{area + "graceful-restart: {enabled: false, planned-only: true}", false, "graceful restart is off"},
		{area + "graceful-restart: {helper: {deny: [0.0.0.0]}}", false, "is not a router ID"},
		{on("instance-id: 256"), false, "256"},
		{"areas: {1: {no-summary: true}}", false, "can do without summaries"},
		{"areas: {1: {nssa: {translator: always}}}", false, "is not an NSSA"},
		{"areas: {1: {type: nssa, nssa: {default-route: type-3}}}", false, "add no-summary"},
		{"areas: {1: {shortcut: enable}}", false, "set abr-type: shortcut"},
		{"areas: {1: {ranges: {10.1.2.3/16: {}}}}", false, "write 10.1.0.0/16"},
		{"areas: {1: {ranges: {10.1.0.0/16: {not-advertise: true, cost: 1}}}}", false, "remove its other keys"},
		{"areas: {1: {ranges: {10.1.0.0/16: {}}}}", true, "other areas, and it has none"},
		{"areas: {1: {type: nssa, nssa: {ranges: {10.1.0.0/16: {}}}}}", true, "the type 5 LSAs of a translation"},
		{"areas: {0: {virtual-links: {10.0.0.2: {}}}}", false, "cannot cross the backbone"},
		{"areas: {1: {type: nssa, virtual-links: {10.0.0.2: {}}}}", false, "cannot cross a stub area or an NSSA"},
		{"areas: {1: {virtual-links: {10.0.0.2: {cost: 1}}}}", false, "costs what its path does"},
		{"areas: {1: {multi-area: {e0: {}}}}", false, "not an interface of another area"},
		{"areas: {0: {interfaces: {e0: {}}}, 1: {multi-area: {e0: {}}}}", false, "add neighbors"},
		{area + "abr-type: cisco", true, "always a border router"},
		{area + "export-limit: {max: 1}", false, "nothing is redistributed"},
		{area + "trace-path: 1, redistribute: {ospf: {tag: 1}}", false, "keeps its record in the tag"},
		{area + "opaque: false", false, "graceful restart needs opaque LSAs"},
		{area + "key-chains: {c: {keys: {256: {secret: a}}}}", false, "use at most 255"},
		{area + "key-chains: {c: {keys: {1: {secret: a, send-start: soon}}}}", false, "write one such as 2030"},
		{area + "key-chains: {c: {keys: {1: {secret: a, accept-end: 2030-01-01T00:00:00Z}}}}", false, "sent after it is accepted"},
		{on("authentication: {key-chain: c}"), false, "there is no key chain"},
		{on("active: true"), false, "without default-passive"},
		{on("neighbors: {10.1.1.2: {}}"), false, "finds its neighbors by itself"},
		{on("network: non-broadcast, neighbors: {10.1.1.2: {cost: 1}}"), false, "differ in cost"},
		{on("network: non-broadcast, poll-interval: 1s"), false, "shorter than hello-interval"},
		{on("cost: 65536"), false, "65536"},
		{on("hello-interval: 1500ms"), false, "whole number of seconds"},
		{on("dead-interval: 10s"), false, "longer than hello-interval"},
		{on("authentication: {}"), false, "would authenticate nothing"},
		{on("authentication: {password: ninebytes}"), false, "has 9 bytes"},
		{on("authentication: {md5-keys: {1: seventeen-bytes-x}}"), false, "has 17 bytes"},
		{on("authentication: {password: a, md5-keys: {1: b}}"), false, "keep one kind"},
		{on("authentication: {md5-keys: {1: a, 2: b}}"), false, "name the one to sign with"},
		{on("authentication: {md5-keys: {1: a}, send-key: 2}"), false, "there is no MD5 key 2"},
		{area + "vrf-lite: true", false, "not in a VRF"},
		{area + "route-tag: 1", false, "not in a VRF"},
		{area + "vrf-lite: true, domain-ids: [" + domainA + "]", true, "is not a PE"},
		{area + "redistribute: {bgp: {}}", false, "no routes in the global table"},
		{area + `domain-ids: [` + domainA + `, "0005:000000000000"]`, true, "cannot be one of several"},
		{area + `domain-ids: [` + domainA + `, "8005:000000010200"]`, true, "the same domain"},
		{"areas: {0: {sham-links: {172.31.0.2: {}}}}", true, "needs a local end"},
		{sham("0: {sham-links: {172.31.0.1: {}}}"), true, "own sham-endpoint"},
		{sham("0: {sham-links: {224.0.0.5: {}}}"), true, "not an IPv4 unicast address"},
		{sham("0: {sham-links: {172.31.0.2: {}}}, 1: {sham-links: {172.31.0.2: {}}}"), true, "already has a sham link"},
	} {
		_, err := parse("{"+c.text+"}", c.inVRF, providerAS)
		contains(t, c.text, fmt.Sprint(err), "test.yaml:1: ")
		contains(t, c.text, fmt.Sprint(err), c.want)
	}
}

// RFC 4577 §4.2.5.2.
func TestFourByteASNeedsARouteTag(t *testing.T) {
	_, err := parse("areas: {0: {}}", true, 65536)
	contains(t, "without", fmt.Sprint(err), "route-tag: AS 65536 does not fit")
	_, err = parse("{areas: {0: {}}, route-tag: 9}", true, 65536)
	equal(t, "with", err, nil)
}
