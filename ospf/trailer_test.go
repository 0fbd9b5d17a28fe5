package ospf

import (
	"fmt"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (r *router) useKeys(keys string) {
	r.keys, r.areaKeys[0] = "", ""
	if keys != "" {
		r.keys, r.areaKeys[0] = "key-chains: {c: {keys: {"+keys+"}}}, ", "authentication: {key-chain: c}"
	}
}

func TestTrailerSaysWhyItFails(t *testing.T) {
	const key = "300: {secret: sesame}"
	for _, c := range []struct{ local, remote, reason string }{
		{key, "300: {secret: other}", "the digest does not match HMAC-SHA-256 key 300"},
		{key, "44: {secret: sesame}", "key 44 is not in the key chain"},
		{key, "", "local hmac-sha-256, received none"},
		{"", key, "local none, received a trailer"},
	} {
		simulateOn(t, wire.V3, func(n *network) {
			a, b, link := pair(n, p2p)
			a.useKeys(c.local)
			b.useKeys(c.remote)
			n.run(settle)
			a.wantNeighbor(b, "")
			contains(n.t, "reason", a.on(link).Reason, c.reason)
		})
	}
}

// The simulated clock starts at 2000-01-01T00:00:00Z.
func TestTrailerKeysRollOverWithoutLoss(t *testing.T) {
	simulateV3(t, func(n *network) {
		a, b, link := pair(n, p2p)
		for _, r := range n.routers {
			r.useKeys(`1: {secret: old, algorithm: hmac-sha-1}, 2: {secret: new, algorithm: hmac-sha-512, send-start: "2000-01-01T00:10:00Z"}`)
		}
		b.redistributeMany(300)
		b.keys = a.keys + b.keys
		n.run(20 * time.Minute)
		n.wantSynchronised(a, b)
		equal(n.t, "outcome", fmt.Sprint(a.on(link).Auth, a.on(link).AuthFailures+a.on(link).Drops), "hmac-sha-5120")
	})
}

// RFC 7166 §4.1.
func TestTrailerNumbersRiseAcrossARestartAndAReplayIsRefused(t *testing.T) {
	simulateOn(t, wire.V3, func(n *network) {
		a, b, link := pair(n, p2p)
		a.useKeys("1: {secret: sesame}")
		b.useKeys("1: {secret: sesame}")
		n.run(settle)
		b.kill()
		b.revive()
		n.run(settle)
		b.wantRestart("completed")
		equal(n.t, "failures", a.on(link).AuthFailures, 0)

		hellos, src := link.sent(b, wire.TypeHello), linkLocal(link.at(b).address())
		key := trailerKeyOf(a.net.parse("{"+a.keys+"areas: {0: {}}}", false).KeyChains["c"].Keys[1])
		link.inject(a, src, hellos[len(hellos)-1].Encode3(src, wire.AllSPFRouters6, key))
		n.run(10 * latency)
		contains(n.t, "reason", a.on(link).Reason, "a replay")
	})
}

func TestIPsecComesChangesAndGoesUnderAnAdjacency(t *testing.T) {
	simulateOn(t, wire.V3, func(n *network) {
		a, _, link := pair(n, p2p)
		for _, spi := range []uint32{0, 256, 257, 0} {
			if link.at(a).keys = p2p; spi != 0 {
				link.at(a).keys += fmt.Sprintf(`authentication: {ipsec: {spi: %d, algorithm: hmac-md5, key: "%032x"}}`, spi, spi)
			}
			n.run(settle)
			for _, s := range link.sockets {
				if keys := s.binding.IPsec; s.router == a {
					equal(n.t, fmt.Sprint("protected by ", spi), keys == nil && spi == 0 || keys != nil && keys.SPI == spi, true)
				}
			}
			equal(n.t, "Full, and drops", fmt.Sprint(a.on(link).Full, a.on(link).Drops), "1 0")
		}
	})
}
