package oam

import (
	"errors"
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// errCustomer says no more, as the packet is not ours to read.
var errCustomer = errors.New("it came under a customer's label")

// A lastLabel is the one that decides where a packet goes.
type lastLabel struct {
	// depth counts from the bottom. It is zero if the packet ends here.
	depth int
	label mpls.Label
	known bool
	paths []rtnl.Path
}

// followLabels is steps 3 and 4, as far as they pop.
func (q *query) followLabels() (lastLabel, error) {
	stack, alerted := q.packet.Stack, false
	for i, entry := range stack {
		if entry.Label <= echo.RouterAlert {
			alerted = alerted || entry.Label == echo.RouterAlert
			continue
		}
		if wire, ok := q.labels.wires[entry.Label]; ok {
			return lastLabel{}, q.enterWire(wire, stack[i:], alerted)
		}
		_, vpn := q.labels.vpns[entry.Label]
		above := slices.ContainsFunc(stack[i+1:], func(e echo.Entry) bool { return e.Label != mpls.ExplicitNull })
		if vpn || above || q.packet.Channel || entry.TTL > 1 && !alerted {
			return lastLabel{}, errCustomer
		}
		paths, known, err := q.switching(q.link.Name, entry.Label, maxRounds)
		if err != nil || len(paths) != 1 || !q.loopsBack(paths[0]) {
			return lastLabel{len(stack) - i, entry.Label, known, paths}, err
		}
	}
	if q.packet.Channel {
		return lastLabel{}, errors.New("it has a channel header and no wire's label")
	}
	return lastLabel{}, nil
}

// maxRounds bounds a chain of label routes through lo.
const maxRounds = 4

func (q *query) loopsBack(path rtnl.Path) bool { return q.links[path.Link] == "lo" }

// switching asks the kernel where a label leads, following it through lo.
func (q *query) switching(link string, label mpls.Label, rounds int) (paths []rtnl.Path, known bool, err error) {
	found, known, err := q.net.Switching(link, label)
	if err != nil {
		return nil, false, fmt.Errorf("cannot ask the kernel about label %d: %w", label, err)
	}
	for _, path := range found {
		// After a restart the kernel has a VPN's label before the bus does.
		if device, _ := q.bus.Devices.Get(q.links[path.Link]); device.VRF != nsm.Global || q.links[path.Link] == "" && !path.Gateway.IsValid() {
			return nil, false, errCustomer
		}
		labels := path.Labels.Labels()
		if !q.loopsBack(path) || len(labels) == 0 {
			paths = append(paths, path)
		} else if rounds > 0 {
			further, _, err := q.switching("lo", labels[0], rounds-1)
			if err != nil {
				return nil, false, err
			}
			for _, next := range further {
				next.Labels = next.Labels.Over(mpls.NewStack(labels[1:]...))
				paths = append(paths, next)
			}
		}
	}
	return paths, known, nil
}

// enterWire admits a request by a control channel that we have advertised (RFC 5085 §5.3).
// The stack starts with the wire's label.
func (q *query) enterWire(wire wireLabel, stack []echo.Entry, alerted bool) error {
	offer, _ := q.bus.Wires.Offers.Get(wire.key)
	var channels uint8
	if q.packet.Channel {
		channels |= nsm.VCCVControlWord
	}
	if alerted {
		channels |= nsm.VCCVRouterAlert
	}
	if stack[0].TTL <= 1 {
		channels |= nsm.VCCVTTLExpiry
	}
	switch {
	case q.packet.Channel != wire.controlWord || channels == 0:
		return errCustomer
	case offer.From.Peer.IsValid() && stack[0].TTL > 1:
		return errNoReplyWanted // It has gone on to the other segment.
	case offer.Withheld || offer.VCCV.Channels&channels == 0 || offer.VCCV.Checks&nsm.VCCVLSPPing == 0:
		return fmt.Errorf("the wire to %s has not advertised that control channel", wire.key)
	}
	q.wire = wire.key
	return nil
}
