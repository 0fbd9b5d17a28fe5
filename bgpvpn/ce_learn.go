package bgpvpn

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// update takes a CE's UPDATE.
func (c *customer) update(u wire.Update) {
	e := c.vrf.e
	c.lastNews = time.Now()
	if u.Discarded != "" {
		c.trouble(speaker.Malformed, "part of an UPDATE was discarded: "+u.Discarded)
	}
	if u.Fault != "" {
		c.trouble(speaker.Malformed, "an UPDATE was treated as a withdrawal: "+u.Fault)
	}
	for _, prefix := range u.Withdrawn {
		e.learn(c.neighbor, speaker.Update{NLRI: speaker.NLRI{Prefix: prefix}})
	}
	if len(u.Announced) > 0 {
		shared := c.attributesOf(u)
		for _, prefix := range u.Announced {
			a := shared
			if !routable(prefix) {
				a.Fault, a.Loops = "its prefix is not one for unicast routing", 0
			}
			e.learn(c.neighbor, speaker.Update{NLRI: speaker.NLRI{Prefix: prefix}, Attributes: &a})
		}
	}
	e.checkLimit(c.neighbor)
	if u.EndOfRIB {
		e.noteEndOfRIB(c.neighbor, c.families)
		e.reviewAfter(c.neighbor)
	}
}

func routable(prefix netip.Prefix) bool {
	a := prefix.Addr()
	return !a.IsMulticast() && !a.IsLoopback() && !a.Is4In6() && !isLinkLocal(a)
}

// attributesOf finds the faults that no change of configuration can mend in this session.
func (c *customer) attributesOf(u wire.Update) speaker.Attributes {
	got, own := u.Attributes, c.circuit.own
	a := speaker.Attributes{
		NextHop: u.NextHop.Address, Originator: c.session.RouterID, LocalPref: speaker.DefaultLocalPref,
		Origin: got.Origin, MED: got.MED, HasMED: got.HasMED, Carried: got.Carried,
		Standards: vpn.StandardsOf(slices.DeleteFunc(got.Communities.List(), steersProvider)...),
	}
	if a.SetASPath(got.ASPath); !own.Contains(a.NextHop) && isLinkLocal(u.NextHop.LinkLocal) {
		a.NextHop = u.NextHop.LinkLocal
	}
	onLink := own.Contains(a.NextHop) || own.Addr().Is6() && isLinkLocal(a.NextHop)
	// RFC 4271 §6.3.
	switch as := c.terms.identity.AS; {
	case u.Fault != "":
		a.Fault = "its UPDATE was treated as a withdrawal: " + u.Fault
	case a.NeighborAS != c.terms.remoteAS:
		a.Fault = fmt.Sprintf("its AS path does not start with the CE's AS, %d", c.terms.remoteAS)
	case a.NextHop == own.Addr() || a.NextHop == c.announcer.via.LinkLocal:
		a.Fault = fmt.Sprintf("its next hop, %s, is this router", a.NextHop)
	case !onLink:
		a.Fault = fmt.Sprintf("its next hop, %s, is not on the network of %s", a.NextHop, c.circuit.name)
	case a.ASPath.Count(as) > 0:
		a.Fault, a.Loops = speaker.Looped(as), uint8(min(a.ASPath.Count(as), math.MaxUint8))
	}
	return a
}

// steersProvider is true of the well-known communities that a customer has no business
// setting, such as ACCEPT_OWN and LLGR_STALE: all but those listed.
func steersProvider(c vpn.Standard) bool {
	const gracefulShutdown, blackhole, noPeer = 0xffff0000, 0xffff029a, 0xffffff04
	return c>>16 == math.MaxUint16 && !slices.Contains([]vpn.Standard{vpn.NoExport, vpn.NoAdvertise, vpn.NoExportSubconfed, noPeer, gracefulShutdown, blackhole}, c)
}

// replace puts a path, or nil for none, in the CE's table, and has its VRF decide again.
func (c *customer) replace(nlri speaker.NLRI, p *path) {
	v, old := c.vrf, c.paths[nlri]
	if old == nil && p == nil {
		return
	}
	v.e.debugReplace(old, p)
	paths := slices.DeleteFunc(v.learned[nlri.Prefix], func(other *path) bool { return other == old })
	if delete(c.paths, nlri); p != nil {
		c.paths[nlri], paths = p, append(paths, p)
	}
	v.learned[nlri.Prefix] = paths
	v.install(nlri.Prefix)
}

// viewLearned returns paths from CEs as the settings of their sessions leave them.
func viewLearned(paths []*path) []*path {
	seen := make([]*path, len(paths))
	for i, p := range paths {
		seen[i] = p.neighbor.ce.view(p)
	}
	return seen
}

func (c *customer) view(p *path) *path {
	a := p.attributes()
	if a.Loops > 0 && a.Loops <= c.config.AllowOwnAS {
		a.Fault = ""
	}
	if a.Fault == "" && !c.config.ImportPolicy.IsZero() {
		if changed, accepted := c.config.ImportPolicy.Apply(p.describe()); accepted {
			obey(&a, changed)
			a.SetASPath(a.ASPath.Prepend(a.NeighborAS, int(changed.Prepend)))
		} else {
			a.Fault = "the CE's import policy rejects it"
		}
	}
	if site := c.config.SiteOfOrigin; !site.IsZero() {
		a.Communities = speaker.Pack([]vpn.Community{vpn.Community(site)})
	}
	if a == p.attributes() {
		return p
	}
	return p.with(a)
}
