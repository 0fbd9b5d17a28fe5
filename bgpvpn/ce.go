package bgpvpn

import (
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// customerNote starts the key of a note that a restart should wait for a CE. It is stored.
const customerNote = "bgp ce "

// A customer is a neighbor in a VRF, whose session the engine holds itself.
type customer struct {
	*neighbor
	vrf    *vrf
	config CEConfig
	terms  terms
	// noCircuit says why the circuit is zero.
	circuit   circuit
	noCircuit string

	// It has either an established connection, or up to one in each direction on the way to that.
	established, dialled, accepted *connection
	cancelDial                     func() // nil unless it is being dialled
	retry                          *loop.Timer
	announcer                      announcer
}

// terms are what a session cannot change while it lasts.
type terms struct {
	identity speaker.Identity
	remoteAS uint32
	password config.Secret
	holdTime time.Duration
	// restartTime is zero without graceful restart.
	restartTime time.Duration
}

// A circuit is the link that a CE is on. A change ends its session.
type circuit struct {
	name  string
	index int
	// own is our address beside the CE's.
	own netip.Prefix
}

func (e *engine) customers() iter.Seq[*customer] {
	return func(yield func(*customer) bool) {
		for _, v := range e.vrfs {
			for _, c := range v.customers {
				if !yield(c) {
					return
				}
			}
		}
	}
}

// configureCustomers is called while decisions wait.
func (v *vrf) configureCustomers(wanted map[netip.Addr]CEConfig) {
	for address, c := range v.customers {
		if _, kept := wanted[address]; !kept {
			c.disconnect(wire.Cease(wire.Deconfigured, ""), "it was removed from the configuration")
			c.bfd.stop()
			delete(v.customers, address)
		}
	}
	for address, next := range wanted {
		c := v.customers[address]
		if c == nil {
			c = v.addCustomer(address)
		}
		old := c.config
		c.config = next
		c.limit.configure(next.MaxRoutes, next.MaxRoutesWarning, next.Shutdown)
		if old.AllowOwnAS != next.AllowOwnAS || old.SiteOfOrigin != next.SiteOfOrigin || !old.ImportPolicy.Equal(next.ImportPolicy) {
			for nlri := range c.paths {
				v.install(nlri.Prefix)
			}
		}
		if old.ASOverride != next.ASOverride || old.SiteOfOrigin != next.SiteOfOrigin || old.DefaultOriginate != next.DefaultOriginate ||
			!old.ExportPolicy.Equal(next.ExportPolicy) {
			c.reconsiderAll()
		}
		v.e.checkLimit(c.neighbor)
	}
	switch {
	case len(wanted) > 0 && v.unwatchLinks == nil:
		v.unwatchLinks = v.table.Interfaces.WatchWhole(v.e.loop, func(nsm.Batch[string, nsm.Interface]) { v.reviewCustomers() })
	case len(wanted) == 0 && v.unwatchLinks != nil:
		v.unwatchLinks()
		v.unwatchLinks = nil
	}
	v.reviewCustomers()
}

func (v *vrf) addCustomer(address netip.Addr) *customer {
	e := v.e
	c := &customer{neighbor: e.newNeighbor(address, v.log), vrf: v}
	c.ce, c.families, c.retry = c, speaker.FamilyOf(address), e.loop.NewTimer(c.dial)
	_, noted := e.bus.Restart.Notes.Get(c.noteKey())
	c.awaited = noted && e.recovering()
	v.customers[address] = c
	return c
}

// releaseCustomers is for the end of the engine. Without a farewell, the CEs keep our routes for the next one.
func (v *vrf) releaseCustomers(farewell bool) {
	var last *wire.Notification
	if farewell {
		last = wire.Cease(wire.AdministrativeShutdown, "")
	}
	for _, c := range v.customers {
		c.stopDialling()
		c.stopAnnouncing()
		c.bfd.stop()
		for _, conn := range c.connections() {
			conn.Close(last)
		}
	}
	for _, l := range v.listeners {
		l.close()
	}
	if v.unwatchLinks != nil {
		v.unwatchLinks()
	}
}

// reviewCustomers follows a change in the configuration or the links.
func (v *vrf) reviewCustomers() {
	if len(v.customers) > 0 {
		links := v.table.Interfaces.Snapshot()
		inOrder := slices.SortedFunc(maps.Values(links), func(a, b nsm.Interface) int { return strings.Compare(a.Name, b.Name) })
		for _, c := range v.customers {
			c.locate(inOrder)
			c.review()
		}
	}
	v.listen()
}

// locate finds the CE's circuit.
func (c *customer) locate(links []nsm.Interface) {
	var found circuit
	c.noCircuit = fmt.Sprintf("%s is on the network of none of the VRF's circuits that are up", c.address)
	for _, link := range links {
		switch own, beside := c.ownAddress(link); {
		case !beside:
		case !link.Up:
			c.noCircuit = fmt.Sprintf("%s is down: %s", link.Name, link.Reason)
		case !own.IsValid():
			c.noCircuit = link.Name + " has no link-local address yet"
		case found.name == "" || own.Bits() > found.own.Bits():
			found = circuit{link.Name, link.Index, own}
		}
	}
	if found != c.circuit && c.circuit.name != "" {
		reason := c.noCircuit
		if found.name != "" {
			reason = "its circuit has changed"
		}
		c.disconnect(wire.Cease(wire.Reconfigured, ""), reason)
	}
	if c.circuit = found; found.name != "" {
		c.noCircuit = ""
	}
	c.followNextHop()
}

func (c *customer) ownAddress(link nsm.Interface) (own netip.Prefix, beside bool) {
	ce := c.address
	if isLinkLocal(ce) {
		return netip.PrefixFrom(link.LinkLocal, 10), c.config.Interface == link.Name // fe80::/10
	}
	for _, own := range link.AddressesLike(ce) {
		if own.Contains(ce) && own.Addr() != ce && !link.Loopback {
			return own, true
		}
	}
	return netip.Prefix{}, false
}

// whyIdle is "" if a session may come up.
func (c *customer) whyIdle() string {
	switch {
	case c.config.Shutdown:
		return "shut down in the configuration"
	case c.limit.exceeded:
		return c.limit.reason()
	case c.vrf.e.config.identity.AS == 0:
		return "BGP is not configured"
	}
	return c.noCircuit
}

// review brings the session into line with its configuration, limit and circuit.
func (c *customer) review() {
	e := c.vrf.e
	next := terms{identity: e.config.identity, remoteAS: c.config.RemoteAS, password: c.config.Password, holdTime: c.config.HoldTime.Std()}
	if e.config.restart.Enabled {
		next.restartTime = e.config.restart.RestartTime.Std()
	}
	switch {
	case c.config.Shutdown:
		c.disconnect(wire.Cease(wire.AdministrativeShutdown, ""), c.whyIdle())
	case c.limit.exceeded:
		c.disconnect(wire.Cease(wire.TooManyRoutes, ""), c.whyIdle())
	case next != c.terms && c.terms != terms{}:
		c.disconnect(wire.Cease(wire.Reconfigured, ""), "the configuration changed")
	}
	c.terms = next
	if c.config.BFD == nil || c.config.Shutdown || c.circuit.name == "" {
		c.bfd.stop()
	} else {
		e.watchLiveness(c.neighbor, nsm.BFDKey{VRF: c.vrf.name, Interface: c.circuit.name, Peer: c.address}, *c.config.BFD)
	}
	if c.config.Passive {
		c.stopDialling()
	}
	if c.whyIdle() == "" && c.established == nil && !c.retry.Running() {
		c.retry.Reset(0)
	}
	c.showState()
}

func (c *customer) noteKey() string { return customerNote + c.vrf.name + " " + c.address.String() }

// note tells the next run whether to wait for the CE.
func (c *customer) note() {
	notes, key := &c.vrf.e.bus.Restart.Notes, c.noteKey()
	if _, noted := notes.Get(key); !c.present() {
		notes.Delete(key)
	} else if !noted {
		notes.Set(key, "established")
	}
}

// forgetFormerCustomers removes the notes of those that were removed while the daemon was away.
func (e *engine) forgetFormerCustomers() {
	notes := e.bus.Restart.Notes.Snapshot()
	for c := range e.customers() {
		delete(notes, c.noteKey())
	}
	for key := range notes {
		if strings.HasPrefix(key, customerNote) {
			e.bus.Restart.Notes.Delete(key)
		}
	}
}
