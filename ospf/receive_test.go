package ospf

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func TestMalformedPacketIsCountedAndDropped(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		hello := ab.sent(b, wire.TypeHello)[0].Encode(wire.MD5Key{}) // lists nobody, so it would end the adjacency
		for length := range hello {
			ab.inject(a, ab.at(b).address(), hello[:length])
		}
		hello = bytes.Clone(hello)
		hello[len(hello)-1]++
		ab.inject(a, ab.at(b).address(), hello)
		n.run(time.Second)
		equal(n.t, "malformed", a.on(ab).Malformed, uint64(len(hello)+1))
		contains(n.t, "reason", a.on(ab).Reason, "bad checksum")
		equal(n.t, "seconds in Full", a.neighbor(b).Since, 60)
		equal(n.t, "log lines", strings.Count(n.log.String(), "msg=dropped"), 1)
		n.run(settle)
		equal(n.t, "reason, later", a.on(ab).Reason, "")
	})
}

func TestBadLSADoesNotTakeItsUpdateAlong(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		corrupt := prefixLSA(b, "192.0.1.0/24", 0, wire.ExternalLSA{})
		corrupt.Bytes[len(corrupt.Bytes)-1]++
		raw := func(kind wire.LSType) wire.LSA {
			return wire.V2.NewLSA(wire.LSAHeader{Key: wire.Key{Type: kind, ID: 9, Router: 9}}, wire.UnknownLSA{0, 0, 0, 1})
		}
		ab.forget()
		ab.forge(a, b, corrupt, raw(wire.LSRouter), raw(6), prefixLSA(b, "192.0.2.0/24", 0, wire.ExternalLSA{}))
		n.run(time.Second)
		equal(n.t, "malformed and rejected", [2]uint64{a.on(ab).Malformed, a.on(ab).Rejected}, [2]uint64{2, 1})
		equal(n.t, "LSAs", a.instance().LSAs, 3+1)
		equal(n.t, "LSAs acknowledged", len(ab.sent(a, wire.TypeAck)[0].Body.(wire.Ack).Headers), 1)
	})
}

// Real packets come again with some bytes changed and their checksums mended,
// so that they get past the codec. Afterwards the network must heal.
func TestGarbledPacketsDoNoLastingHarm(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		lan := n.link(0, "", a, b, c)
		n.link(1, p2p, b, c)
		c.redistributeMany(3)
		n.run(settle)
		var samples []frame
		for kind := wire.TypeHello; kind <= wire.TypeAck; kind++ {
			samples = append(samples, lan.sent(c, kind)...)
			samples = append(samples, lan.sent(b, kind)...)
		}
		want := a.routes()
		random := rand.New(rand.NewPCG(3, 4))
		for range 3000 {
			f := samples[random.IntN(len(samples))]
			from := n.routers[f.Router&0xff-1]
			lan.inject(a, lan.at(from).address(), garble(f.Packet, random))
			n.run(200 * time.Millisecond)
		}
		n.run(2 * time.Hour)
		got := a.routes()
		equal(n.t, "routes", len(got), len(want))
		for prefix := range want {
			equal(n.t, prefix, got[prefix], want[prefix])
		}
	})
}

// garble keeps a packet's checksum by swapping 16-bit words of its body, or
// changes a byte of each LSA and signs those anew.
func garble(p wire.Packet, random *rand.Rand) []byte {
	if update, ok := p.Body.(wire.Update); ok {
		var garbled wire.Update
		for _, l := range update.LSAs {
			l.LSA = l.LSA.Clone()
			l.LSA.Bytes[2+random.IntN(len(l.LSA.Bytes)-2)] = byte(random.Uint32() >> random.IntN(32))
			l.LSA = l.LSA.WithSequence(l.LSA.Header().Sequence + wire.Sequence(random.IntN(50)))
			garbled.LSAs = append(garbled.LSAs, l)
		}
		p.Body = garbled
		return p.Encode(wire.MD5Key{})
	}
	b := p.Encode(wire.MD5Key{})
	body := b[wire.HeaderLen:]
	i, j := 2*random.IntN(len(body)/2), 2*random.IntN(len(body)/2)
	body[i], body[i+1], body[j], body[j+1] = body[j], body[j+1], body[i], body[i+1]
	return b
}

// A laxer neighbour holds an LSA that this router refuses. Asking for it again would bring the same bytes.
func TestBadLSADoesNotHoldUpTheExchange(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, p2p, a, b)
		link.carrier(false)
		n.run(time.Second)
		bad := wire.V2.NewLSA(wire.LSAHeader{Key: wire.Key{Type: wire.LSSummary, ID: 9, Router: 9}}, wire.UnknownLSA{0, 0, 0, 1})
		b.onLoop(func() { b.module.runners[b.key()].current.areas[0].db.install(bad, 0, flooded, nil) })
		link.carrier(true)
		n.run(settle)
		n.wantFull(a, b)
		a.wantRoute(b.loopback(), "intra-area 10", via(link, b))
		equal(n.t, "malformed", a.on(link).Malformed, 1)
		equal(n.t, "LSAs", a.instance().LSAs, 2)
	})
}
