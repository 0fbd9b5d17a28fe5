package oam

import (
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// serviceLabels are the labels under which customers' packets come in.
type serviceLabels struct {
	bus   *nsm.Bus
	vpns  map[mpls.Label]struct{}
	wires map[mpls.Label]wireLabel
	byKey map[nsm.WireKey]mpls.Label
}

type wireLabel struct {
	key nsm.WireKey
	// With a control word, no customer's frame can start like the associated channel.
	controlWord bool
}

func newServiceLabels(bus *nsm.Bus) *serviceLabels {
	return &serviceLabels{bus, map[mpls.Label]struct{}{}, map[mpls.Label]wireLabel{}, map[nsm.WireKey]mpls.Label{}}
}

// noteRoute reports whether the filter must change.
func (s *serviceLabels) noteRoute(label mpls.Label, route nsm.LabelRoute) bool {
	_, was := s.vpns[label]
	is := leadsToVRF(route)
	if delete(s.vpns, label); is {
		s.vpns[label] = struct{}{}
	}
	return is != was
}

func leadsToVRF(route nsm.LabelRoute) bool {
	return slices.ContainsFunc(route.NextHops, func(hop nsm.NextHop) bool { return hop.VRF != nsm.Global })
}

// noteWire reports whether the filter must change.
func (s *serviceLabels) noteWire(key nsm.WireKey) bool {
	oldLabel := s.byKey[key]
	old := s.wires[oldLabel]
	if delete(s.byKey, key); old.key == key {
		delete(s.wires, oldLabel)
	}
	offer, offered := s.bus.Wires.Offers.Get(key)
	if !offered {
		return old.key == key
	}
	signal, _ := s.bus.Wires.Signals.Get(key)
	next := wireLabel{key, signal.Reason == "" && signal.ControlWord}
	s.byKey[key], s.wires[offer.Label] = offer.Label, next
	return next != old || offer.Label != oldLabel
}

func (s *serviceLabels) sets() map[labelSet][]span {
	var withWord, without []mpls.Label
	for label, wire := range s.wires {
		if wire.controlWord {
			withWord = append(withWord, label)
		} else {
			without = append(without, label)
		}
	}
	return map[labelSet][]span{
		notVPN: outside(spansOf(slices.Collect(maps.Keys(s.vpns)))), wireLabels: spansOf(without), channelLabels: spansOf(withWord),
	}
}
