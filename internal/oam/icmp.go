package oam

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	icmpHeader = 8
	pingTTL    = 64
	// fragmentationNeeded is a code of Destination Unreachable.
	fragmentationNeeded = 4
	tooBig              = "too big: its next link takes %d bytes"
)

// Ping prepares a test. Like its kin, it reports the request's faults to p and
// returns them, or else a [Refusal] if the router cannot send now.
func (m *Module) Ping(r Ping, p config.Problems) (*Test, error) {
	return m.icmpTest(&Test{rounds: r.Rounds}, "ping", r.Host, r.Timeout, p)
}

// Traceroute prepares a test.
func (m *Module) Traceroute(r Traceroute, p config.Problems) (*Test, error) {
	return m.icmpTest(&Test{rounds: Rounds{Count: r.Count}, reach: r.Reach}, "traceroute to", r.Host, r.Timeout, p)
}

func (m *Module) icmpTest(t *Test, verb string, h Host, timeout config.Duration, p config.Problems) (*Test, error) {
	p.At("address").GlobalUnicast(h.Address)
	family := icmpFor(h.Address)
	if least := family.header + icmpHeader; int(h.Size) < least {
		p.At("size").Addf("the headers alone take %d bytes; ask for that many or more", least)
	}
	t.ways = 1
	if _, err := t.bounded(timeout, p); err != nil {
		return nil, err
	}
	if device, _ := m.bus.Links.Get(h.VRF); h.VRF != nsm.Global && !device.Up {
		return nil, refusal("VRF %s is down: %s", h.VRF, cmp.Or(device.Reason, "its device is not made yet"))
	}
	own := m.addresses(h.VRF, h.Address)
	source, err := m.net.Source(h.VRF, h.Address)
	switch {
	case err != nil:
		return nil, refusal("%s has no route to %s (%v)", tableName(h.VRF), h.Address, err)
	case len(own) == 0 && h.Address.Is6():
		return nil, refusal("%s has no global IPv6 address to send from; give one to a link that is up", tableName(h.VRF))
	case len(own) == 0:
		return nil, refusal("%s has no address to send from; give it a link that is up", tableName(h.VRF))
	case h.Source.IsValid() || h.VRF != nsm.Global && !slices.Contains(own, source):
		// Across a VPN the kernel would take a core link's address, to which no reply can come.
		source = m.ownSource(h.VRF, h.Source, own[0], p)
	}
	t.Plan = Plan{fmt.Sprintf("%s %s in %s, %d bytes", verb, h.Address, tableName(h.VRF), h.Size), source}
	t.open = func() (prober, error) {
		socket, err := m.net.ICMP(h.VRF, source, h.DontFragment)
		return &icmpProber{ICMPSocket: socket, family: family, host: h, timeout: timeout, id: rand.N(1 << 16)}, err
	}
	return t, p.Err()
}

type icmpProber struct {
	ICMPSocket
	family       icmpFamily
	host         Host
	timeout      config.Duration
	id, sequence int
}

func (i *icmpProber) probe(_ context.Context, _ int, hop uint8) Probe {
	i.sequence++
	body := &icmp.Echo{ID: i.id, Seq: i.sequence, Data: make([]byte, int(i.host.Size)-i.family.header-icmpHeader)}
	return exchange(i, i.timeout, time.Now().Add(i.timeout.Std()), func() error {
		message, err := (&icmp.Message{Type: i.family.request, Body: body}).Marshal(nil)
		if err == nil {
			err = i.Send(message, i.host.Address, cmp.Or(hop, pingTTL))
		}
		if errors.Is(err, unix.EMSGSIZE) {
			return fmt.Errorf("%d bytes exceed the MTU that this router knows for the path", i.host.Size)
		}
		return err
	}, func(payload []byte, from netip.Addr) (Probe, bool) {
		p, ok := i.read(payload, from)
		if hop == 0 && p.Result == Transit {
			p.Result, p.Meaning = Fault, "the TTL ran out, which suggests a loop; trace the route"
		}
		return p, ok
	})
}

func (i *icmpProber) read(payload []byte, from netip.Addr) (Probe, bool) {
	message, err := icmp.ParseMessage(i.family.request.Protocol(), payload)
	if err != nil {
		return Probe{}, false
	}
	switch body := message.Body.(type) {
	case *icmp.Echo:
		ours := message.Type == i.family.reply && from == i.host.Address && body.ID == i.id && body.Seq == i.sequence
		return Probe{Result: Reached, Meaning: "echo reply"}, ours
	case *icmp.TimeExceeded:
		p := Probe{Result: Transit, Meaning: "on the way", Labels: quotedLabels(body.Extensions)}
		if message.Code != 0 {
			p.Result, p.Meaning = Fault, "some fragments were lost"
		}
		return p, i.quoted(body.Data)
	case *icmp.DstUnreach:
		p := failed("%s", cmp.Or(i.family.unreachables[message.Code], fmt.Sprintf("unreachable, with ICMP code %d", message.Code)))
		if p.Labels = quotedLabels(body.Extensions); from.Is4() && message.Code == fragmentationNeeded {
			p.Meaning = fmt.Sprintf(tooBig, binary.BigEndian.Uint16(payload[6:]))
		}
		return p, i.quoted(body.Data)
	case *icmp.PacketTooBig:
		return failed(tooBig, body.MTU), i.quoted(body.Data)
	}
	return Probe{}, false
}

// quoted reports whether an error is about the latest probe.
func (i *icmpProber) quoted(packet []byte) bool {
	destination, payload := i.family.open(packet)
	message, err := icmp.ParseMessage(i.family.request.Protocol(), payload)
	if err != nil || !destination.Equal(i.host.Address.AsSlice()) {
		return false
	}
	request, ok := message.Body.(*icmp.Echo)
	return ok && request.ID == i.id && request.Seq == i.sequence
}

func quotedLabels(extensions []icmp.Extension) (labels []uint32) {
	for _, extension := range extensions {
		if stack, ok := extension.(*icmp.MPLSLabelStack); ok {
			for _, entry := range stack.Labels {
				labels = append(labels, uint32(entry.Label))
			}
		}
	}
	return labels
}
