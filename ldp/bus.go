package ldp

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func (e *engine) interfacesChanged(batch nsm.Batch[string, nsm.Interface]) {
	for _, change := range batch.Changes {
		if e.interfaces[change.Key] = change.Value; change.Deleted {
			delete(e.interfaces, change.Key)
		}
		for _, f := range slices.Backward(families[:]) { // RFC 7552 §6.1: IPv6 first.
			if c := e.channels[channelKey{link: change.Key, family: f}]; c != nil {
				c.greet()
			}
		}
	}
	e.surveyAddresses()
	e.review.Within(0)
}

func (e *engine) surveyAddresses() {
	addresses, loopbacks := map[netip.Addr]bool{}, map[netip.Prefix]bool{}
	for name, link := range e.interfaces {
		if !link.Up {
			continue
		}
		for _, network := range slices.Concat(link.Addresses, link.Addresses6) {
			if address := network.Addr(); e.config.speaks(familyOf(address)) && !address.Is4In6() {
				addresses[address] = true
				if link.Loopback {
					loopbacks[hostPrefix(address)] = true
				}
			}
		}
		if link.LinkLocal.IsValid() && e.config.runs(name, ipv6) {
			addresses[link.LinkLocal] = true
		}
	}
	for s := range e.peers() {
		s.sendAddresses(without(e.addresses, addresses), true)
		s.sendAddresses(without(addresses, e.addresses), false)
	}
	e.addresses, e.loopbacks = addresses, loopbacks
	for prefix := range loopbacks {
		e.fec(prefix)
	}
}

// surveyRoutes finds the FECs of a family that has just been turned on.
func (e *engine) surveyRoutes() {
	for prefix, r := range e.routes {
		if len(r.hops) > 0 && e.config.speaks(familyOf(prefix.Addr())) {
			e.fec(prefix)
		}
	}
}

func without(all, left map[netip.Addr]bool) iter.Seq[netip.Addr] {
	return func(yield func(netip.Addr) bool) {
		for address := range all {
			if !left[address] && !yield(address) {
				return
			}
		}
	}
}

func (e *engine) routesChanged(batch nsm.Batch[netip.Prefix, nsm.Route]) {
	covering := map[netip.Prefix]bool{}
	for _, change := range batch.Changes {
		prefix, hops := change.Key, change.Value.NextHops
		if len(hops) > 0 && hops[0].Kind != nsm.Direct {
			hops = nil
		}
		if e.routes[prefix] = (route{hops, change.Value.Metric, change.Value.Source.Protocol == nsm.Connected}); change.Deleted || !fitForLabels(prefix) {
			delete(e.routes, prefix)
		}
		if len(e.covered) > 0 && !prefix.IsSingleIP() {
			covering[prefix] = true
		}
	}
	// Only now, or a prefix whose route gives way to a summary would be withdrawn in between.
	for _, change := range batch.Changes {
		if e.config.speaks(familyOf(change.Key.Addr())) {
			e.decide(e.fec(change.Key))
		}
	}
	e.decideCovered(covering)
	e.guardSessions()
	// Hellos usually come before the IGP has a route to their sender.
	for _, n := range e.neighbors {
		leadsThere := func(change nsm.Change[netip.Prefix, nsm.Route]) bool {
			return !change.Deleted && change.Key.Contains(n.address)
		}
		if n.idle() && n.backoff == 0 && slices.ContainsFunc(batch.Changes, leadsThere) {
			n.hurry()
		}
	}
}

// publishDifference moves our keys in a topic from one content to another, which it returns.
func publishDifference[K, V comparable](topic *nsm.Topic[K, V], before, now map[K]V) map[K]V {
	for key := range before {
		if _, stays := now[key]; !stays {
			topic.Delete(key)
		}
	}
	for key, value := range now {
		if old, known := before[key]; !known || old != value {
			topic.Set(key, value)
		}
	}
	return now
}

func clearTopic[K, V comparable](topic *nsm.Topic[K, V]) {
	publishDifference(topic, topic.Snapshot(), nil)
}
