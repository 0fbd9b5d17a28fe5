package ldp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	// backupTime is how long a path may live on its backups alone. The IGP has
	// failed to route around by then, and a backup is only free of loops for the
	// failure that it was computed for.
	backupTime = 10 * time.Second
	// repairLinger is how long the session with a remote LFA outlasts its last route.
	repairLinger = 30 * time.Second
)

// withBackups decides on a path whose hops may all be backups. Those stand in
// for a primary hop that was there and is lost, and not for a label that the
// next hop has withdrawn or never gave.
func (e *engine) withBackups(f *fec, path []nsm.NextHop) []nsm.NextHop {
	if len(path) == 0 || !path[0].Backup {
		f.stranded = time.Time{}
		return path
	}
	lost := slices.ContainsFunc(f.hops, func(hop nsm.NextHop) bool {
		n := e.neighborBehind(hop)
		return !hop.Backup && (n == nil || !n.hasLabels())
	})
	if len(f.path) == 0 || !lost {
		return nil
	}
	if f.stranded.IsZero() {
		f.stranded = time.Now()
	}
	left := backupTime - time.Since(f.stranded)
	if left <= 0 {
		return nil
	}
	e.expiry.Within(left)
	return path
}

// A repair is a remote LFA (RFC 7490): a router that backups tunnel to, and whose
// labels a targeted session brings.
type repair struct {
	// hops counts the routes that have each next hop through it.
	hops   map[nsm.NextHop]int
	linger *loop.Timer
}

// rerouted follows a route from one set of next hops to another.
func (e *engine) rerouted(from, to []nsm.NextHop) {
	for _, hop := range to {
		if hop.Repair.IsValid() {
			r := e.repair(hop.Repair)
			r.linger.Stop()
			if r.hops[hop]++; r.hops[hop] == 1 {
				e.publishRepair(hop)
				e.reviewNeeds()
			}
		}
	}
	for _, hop := range from {
		if r := e.repairs[hop.Repair]; r != nil {
			if r.hops[hop]--; r.hops[hop] == 0 {
				delete(r.hops, hop)
				e.bus.Repairs.Delete(hop)
				e.reviewNeeds()
			}
			if len(r.hops) == 0 {
				r.linger.Reset(repairLinger)
			}
		}
	}
}

func (e *engine) repair(address netip.Addr) *repair {
	r := e.repairs[address]
	if r == nil {
		r = &repair{hops: map[nsm.NextHop]int{}}
		r.linger = e.loop.NewTimer(func() {
			delete(e.repairs, address)
			e.letGo(address, "no route has it as a remote LFA any more")
		})
		e.repairs[address] = r
		e.seek(address)
	}
	return r
}

func hostPrefix(address netip.Addr) netip.Prefix { return netip.PrefixFrom(address, address.BitLen()) }

func (e *engine) publishRepairs() {
	for _, r := range e.repairs {
		for hop := range r.hops {
			e.publishRepair(hop)
		}
	}
}

func (e *engine) publishRepair(hop nsm.NextHop) {
	label, ok := usableLabel(e.neighborBehind(hop), hostPrefix(hop.Repair))
	if !ok {
		e.bus.Repairs.Delete(hop)
	} else if old, known := e.bus.Repairs.Get(hop); !known || old != mpls.NewStack(label) {
		e.bus.Repairs.Set(hop, mpls.NewStack(label))
	}
}

// repairRouter finds a remote LFA by its LSR ID or by where its hellos come from.
func (e *engine) repairRouter(address netip.Addr) *neighbor {
	if n := e.neighbors[address]; n != nil {
		return n
	}
	if c := e.channels[channelKey{target: address}]; c != nil {
		for _, a := range c.adjacencies {
			if a.neighbor.hasLabels() {
				return a.neighbor
			}
		}
	}
	return nil
}

// repairLabels carry a packet to the remote LFA, and on from there (RFC 7490 §7).
func (e *engine) repairLabels(prefix netip.Prefix, hop nsm.NextHop) (mpls.Stack, bool) {
	outer, there := usableLabel(e.neighborBehind(hop), hostPrefix(hop.Repair))
	inner, onward := usableLabel(e.repairRouter(hop.Repair), prefix)
	return mpls.NewStack(outer, inner), there && onward
}

// whyNoBackup explains the first of a route's backups that has no label.
func (e *engine) whyNoBackup(f *fec) string {
	for _, hop := range f.hops {
		if _, labelled := e.labelsOver(f.prefix, hop); hop.Backup && !labelled {
			return "the backup has no label: " + e.whyNotBackedUp(f.prefix, hop)
		}
	}
	return ""
}

func (e *engine) whyNotBackedUp(prefix netip.Prefix, hop nsm.NextHop) string {
	if !hop.Repair.IsValid() {
		return e.whyNotLabelled(prefix, hop)
	}
	if _, there := usableLabel(e.neighborBehind(hop), hostPrefix(hop.Repair)); !there {
		return fmt.Sprintf("there is no label path to %s, the remote LFA: %s", hop.Repair, e.whyNotLabelled(hostPrefix(hop.Repair), hop))
	}
	switch n := e.repairRouter(hop.Repair); {
	case n == nil:
		return fmt.Sprintf("%s, the remote LFA, does not answer; it must accept targeted hellos at that address", hop.Repair)
	case !n.hasLabels():
		return fmt.Sprintf("the session with %s, the remote LFA, is down", hop.Repair)
	default:
		return fmt.Sprintf("%s, the remote LFA, %s", hop.Repair, cmp.Or(n.whyUnusable(prefix), "has given none"))
	}
}
