package bgpvpn

import (
	"log/slog"
	"net/netip"
	"slices"
	"unique"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// An announcer keeps a CE up to date with the VRF's selected routes. It makes UPDATEs only as
// fast as they are written, so a CE that is slow to read costs one queue entry for each prefix.
type announcer struct {
	via     wire.NextHop
	unwatch func() // nil while nothing is announced
	// sent has what the CE holds. A zero value must be sent again.
	sent   map[netip.Prefix]unique.Handle[wire.Attributes]
	queue  []netip.Prefix
	queued map[netip.Prefix]struct{}
	// ending says that End-of-RIB is due after so many more of the queue.
	ending    bool
	beforeEnd int
	// repeating says that all is to be sent again once the queue is empty.
	writing, repeating bool
}

// startAnnouncing waits for the end of our restart if the CE has kept our routes (RFC 4724 §4.1).
func (c *customer) startAnnouncing() {
	e, a := c.vrf.e, &c.announcer
	if c.established == nil || a.unwatch != nil || e.recovering() && c.session.Restart.Capable {
		return
	}
	a.sent = map[netip.Prefix]unique.Handle[wire.Attributes]{}
	c.reconsider(c.defaultRoute())
	a.unwatch = c.vrf.table.RIB.Selected.Watch(e.loop, func(batch nsm.Batch[netip.Prefix, nsm.Route]) {
		for _, change := range batch.Changes {
			c.reconsider(change.Key)
		}
		if batch.EndOfSnapshot {
			a.ending, a.beforeEnd = true, len(a.queue)
		}
		c.announce()
	})
}

func (c *customer) stopAnnouncing() {
	if c.announcer.unwatch != nil {
		c.announcer.unwatch()
	}
	c.announcer = announcer{via: c.announcer.via}
}

func (c *customer) defaultRoute() netip.Prefix {
	return netip.PrefixFrom(c.address, 0).Masked()
}

// followNextHop finds our addresses on the circuit.
func (c *customer) followNextHop() {
	via := wire.NextHop{Address: c.circuit.own.Addr()}
	if link, _ := c.vrf.table.Interfaces.Get(c.circuit.name); c.address.Is6() {
		if via.LinkLocal = link.LinkLocal; isLinkLocal(c.address) && len(link.Addresses6) > 0 {
			via.Address = link.Addresses6[0].Addr()
		}
	}
	if via != c.announcer.via {
		c.announcer.via = via
		c.repeatAll()
	}
}

func (c *customer) reconsider(prefix netip.Prefix) {
	a := &c.announcer
	if _, queued := a.queued[prefix]; queued || !c.families.Covers(prefix) {
		return
	}
	if a.queued == nil {
		a.queued = map[netip.Prefix]struct{}{}
	}
	a.queued[prefix], a.queue = struct{}{}, append(a.queue, prefix)
}

// reconsiderAll sends what a change of configuration changes.
func (c *customer) reconsiderAll() {
	if c.announcer.unwatch == nil {
		return
	}
	c.reconsider(c.defaultRoute())
	for prefix := range c.vrf.table.RIB.Selected.Snapshot() {
		c.reconsider(prefix)
	}
	c.announceLater()
}

// repeatAll sends again what the CE holds. While that is under way, to ask again costs nothing.
func (c *customer) repeatAll() {
	a := &c.announcer
	if a.unwatch == nil {
		return
	}
	if a.writing {
		a.repeating = true
		return
	}
	for prefix := range a.sent {
		a.sent[prefix] = unique.Handle[wire.Attributes]{}
		c.reconsider(prefix)
	}
	c.announceLater()
}

func (c *customer) announceLater() {
	if conn := c.established; !c.announcer.writing {
		c.announcer.writing = true
		c.vrf.e.loop.Post(func() { c.written(conn) })
	}
}

func (c *customer) written(conn *connection) {
	a := &c.announcer
	if conn != c.established || a.unwatch == nil {
		return
	}
	if a.writing = false; a.repeating && len(a.queue) == 0 {
		a.repeating = false
		c.repeatAll()
	}
	c.announce()
}

// announce works off some of the queue, unless the connection is still busy with the last lot.
func (c *customer) announce() {
	a, conn := &c.announcer, c.established
	if a.writing {
		return
	}
	count := min(len(a.queue), decisionsPerTurn)
	messages := c.updatesFor(a.queue[:count])
	if a.queue = a.queue[count:]; len(a.queue) == 0 {
		a.queue, a.queued = nil, nil
	}
	if a.beforeEnd = max(a.beforeEnd-count, 0); a.ending && a.beforeEnd == 0 {
		a.ending, messages = false, append(messages, conn.codec.EndOfRIB())
	}
	if len(messages) > 0 {
		a.writing = true
		conn.Send(messages...)
	} else if len(a.queue) > 0 || a.repeating {
		c.announceLater()
	}
}

// updatesFor takes prefixes off the queue, and notes them as sent.
func (c *customer) updatesFor(prefixes []netip.Prefix) (messages [][]byte) {
	a, codec := &c.announcer, c.established.codec
	var withdrawn []netip.Prefix
	groups := map[unique.Handle[wire.Attributes]][]netip.Prefix{}
	for _, prefix := range prefixes {
		delete(a.queued, prefix)
		old, held := a.sent[prefix]
		attributes, whyNot := c.outgoing(prefix)
		if whyNot == "" {
			if next := unique.Make(attributes); next != old {
				a.sent[prefix], groups[next] = next, append(groups[next], prefix)
				c.debugSent("route sent", prefix, slog.String("as-path", attributes.ASPath.String()))
			}
		} else if held {
			delete(a.sent, prefix)
			withdrawn = append(withdrawn, prefix)
			c.debugSent("route no longer sent", prefix, slog.String("reason", whyNot))
		}
	}
	// A new route may cover one that goes, so it comes first.
	for attributes, group := range groups {
		messages = append(messages, codec.Announce(attributes.Value(), a.via, group)...)
	}
	return append(messages, codec.Withdraw(withdrawn)...)
}

func (c *customer) debugSent(message string, prefix netip.Prefix, detail slog.Attr) {
	if debugging(c.log) {
		debug(c.log, message, c.logAttrs(), slog.String("prefix", prefix.String()), detail)
	}
}

const noRoute = "the VRF has no route to it"

// outgoing is what the CE should be told of a prefix, unless there is a reason to tell it nothing.
func (c *customer) outgoing(prefix netip.Prefix) (_ wire.Attributes, whyNot string) {
	as := c.terms.identity.AS
	if prefix.Bits() == 0 && c.config.DefaultOriginate {
		return wire.Attributes{ASPath: vpn.ASPath("").Prepend(as, 1), Origin: speaker.OriginIGP}, ""
	}
	route, routed := c.vrf.table.RIB.Selected.Get(prefix)
	if !routed {
		return wire.Attributes{}, noRoute
	}
	a, repeats := baseAttributes(route), 1
	// RFC 4271 §5.1.4: the MED of one neighboring AS is not for another.
	if a.ASPath != "" && a.NeighborAS != c.terms.remoteAS {
		a.MED, a.HasMED = 0, false
	}
	described := describeOutgoing(route, a)
	described.Neighbor = c.address
	changed, accepted := c.config.ExportPolicy.Apply(described)
	obey(&a, changed)
	if repeats += int(changed.Prepend); c.config.ASOverride {
		a.ASPath = a.ASPath.Replace(c.terms.remoteAS, as)
	}
	a.ASPath = a.ASPath.Prepend(as, repeats)
	switch whyNot = c.whyNeverSent(route); {
	case whyNot != "":
	case !accepted:
		whyNot = "the CE's export policy rejects it"
	case a.Size() > speaker.MaxSize:
		whyNot = tooLarge
	}
	return wire.Attributes{ASPath: a.ASPath, Communities: a.Standards, Carried: a.Carried, MED: a.MED, HasMED: a.HasMED, Origin: a.Origin}, whyNot
}

// whyNeverSent is about the rules that no policy overrides.
func (c *customer) whyNeverSent(route nsm.Route) string {
	kept, _ := route.Attributes()
	switch {
	case kept.CE == c.address || slices.ContainsFunc(route.NextHops, c.isNextHop):
		return "it leads to this CE"
	case !kept.Site.IsZero() && kept.Site == c.config.SiteOfOrigin: // RFC 4364 §8
		return "it comes from the CE's own site, " + kept.Site.String()
	case route.OSPF.Type == vpn.ShamEndpoint:
		return "it is the end of a sham link"
	case isRangeDiscard(route):
		return "it only discards what an OSPF range covers and no route matches"
	}
	for _, community := range []vpn.Standard{vpn.NoAdvertise, vpn.NoExport, vpn.NoExportSubconfed} { // RFC 1997
		if route.Communities.Has(community) {
			return "it has the community " + community.String()
		}
	}
	return ""
}

func (c *customer) isNextHop(hop nsm.NextHop) bool {
	return hop.Kind == nsm.Direct && !hop.Backup && hop.Interface == c.circuit.name && hop.Gateway == c.address
}
