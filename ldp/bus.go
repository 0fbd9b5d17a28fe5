package ldp

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func (e *engine) interfacesChanged(batch nsm.Batch[string, nsm.Interface]) {
	for _, change := range batch.Changes {
		link := change.Value
		link.Addresses = slices.DeleteFunc(slices.Clone(link.Addresses), func(p netip.Prefix) bool { return !p.Addr().Is4() })
		if e.interfaces[change.Key] = link; change.Deleted {
			delete(e.interfaces, change.Key)
		}
		if c := e.channels[channelKey{link: change.Key}]; c != nil {
			c.greet()
		}
	}

	addresses, loopbacks := map[netip.Addr]bool{}, map[netip.Prefix]bool{}
	for _, link := range e.interfaces {
		for _, address := range link.Addresses {
			if !link.Up {
				continue
			}
			addresses[address.Addr()] = true
			if link.Loopback {
				loopbacks[hostPrefix(address.Addr())] = true
			}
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
	e.review.Within(0)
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
	for _, change := range batch.Changes {
		if !change.Key.Addr().Is4() {
			continue
		}
		f, route := e.fec(change.Key), change.Value
		before := f.hops
		f.hops, f.metric, f.connected = nil, route.Metric, route.Source.Protocol == nsm.Connected
		if len(route.NextHops) > 0 && route.NextHops[0].Kind == nsm.Direct {
			f.hops = route.NextHops
		}
		e.rerouted(before, f.hops)
		e.decide(f)
	}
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
