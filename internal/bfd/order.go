package bfd

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/engine"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// claimTime is how long an inherited session waits for a client, once the restart is over.
const claimTime = 15 * time.Second

// A session is what the daemon knows of one. It lasts while it has a wish or a status.
type session struct {
	key    nsm.BFDKey
	wishes []nsm.BFDWish
	status *engine.Status // nil until the keeper has reported
	// inherited is the order of an earlier run, which stands until there is a new one.
	inherited *engine.Order
	// conflict says why the wishes make no order.
	conflict string
}

// A table is the sessions of one VRF, which follow its interfaces.
type table struct {
	onBus    *nsm.Table // nil while the VRF is not there
	unwatch  func()
	sessions map[*session]bool
}

func (m *Module) session(key nsm.BFDKey) *session {
	if s := m.sessions[key]; s != nil {
		return s
	}
	if m.tables[key.VRF] == nil {
		m.tables[key.VRF] = &table{unwatch: func() {}, sessions: map[*session]bool{}}
		m.follow(key.VRF)
	}
	s := &session{key: key}
	m.sessions[key], m.tables[key.VRF].sessions[s] = s, true
	return s
}

func (m *Module) forget(s *session) {
	t := m.tables[s.key.VRF]
	delete(m.sessions, s.key)
	if delete(t.sessions, s); len(t.sessions) == 0 {
		t.unwatch()
		delete(m.tables, s.key.VRF)
	}
}

func (m *Module) tablesChanged(batch nsm.Batch[string, *nsm.Table]) {
	for _, change := range batch.Changes {
		if m.tables[change.Key] != nil {
			m.follow(change.Key)
		}
	}
}

// follow watches the interfaces of the table that now has a VRF's name.
func (m *Module) follow(vrf string) {
	t := m.tables[vrf]
	t.unwatch()
	t.unwatch = func() {}
	if t.onBus, _ = m.bus.Tables.Get(vrf); t.onBus == nil {
		for s := range t.sessions {
			m.decide(s)
		}
		return
	}
	t.unwatch = t.onBus.Interfaces.Watch(m.loop, func(batch nsm.Batch[string, nsm.Interface]) {
		changed := map[string]bool{}
		for _, change := range batch.Changes {
			changed[change.Key] = true
		}
		for s := range t.sessions {
			if batch.EndOfSnapshot || changed[s.device()] {
				m.decide(s)
			}
		}
	})
}

func (m *Module) wishesChanged(batch nsm.Batch[nsm.BFDKey, []nsm.BFDWish]) {
	for _, change := range batch.Changes {
		s := m.session(change.Key)
		s.wishes = change.Value
		m.decide(s)
	}
}

// decide works out a session's order, and tells the keeper and the clients.
func (m *Module) decide(s *session) {
	conflict := disagreement(s.wishes)
	if conflict != "" && conflict != s.conflict {
		m.logOf(s).Warn("session refused", "reason", conflict)
	}
	s.conflict = conflict
	order := s.inherited
	if conflict != "" {
		order, s.inherited = nil, nil
	} else if len(s.wishes) > 0 {
		// Just after a start, an interface that is not known yet is no reason to fail a session.
		if next, known := m.orderFor(s); known || s.inherited == nil && (s.status != nil || !m.inheriting) {
			order, s.inherited = &next, nil
		}
		m.needKeeper()
	}
	if old, had := m.orders.Get(s.key); order == nil {
		m.orders.Delete(s.key)
	} else if !had || old != *order {
		m.orders.Set(s.key, *order)
	}
	m.tellClients(s, false)
	if len(s.wishes) == 0 && s.status == nil && s.inherited == nil {
		m.forget(s)
	}
}

func (m *Module) dropUnclaimed() {
	m.inheriting = false
	for _, s := range m.sessions {
		s.inherited = nil
		m.decide(s)
	}
}

func disagreement(wishes []nsm.BFDWish) string {
	for _, wish := range wishes {
		if wish.Config.Authentication != wishes[0].Config.Authentication {
			return fmt.Sprintf("%s and %s ask for different authentication on this session; give them the same", wishes[0].Client, wish.Client)
		}
	}
	return ""
}

// fastest is the configuration with the shortest detection time (RFC 5882 §4.1).
func fastest(wishes []nsm.BFDWish) nsm.BFDConfig {
	detection := func(c nsm.BFDConfig) time.Duration { return c.Interval.Std() * time.Duration(c.Multiplier) }
	return slices.MinFunc(wishes, func(a, b nsm.BFDWish) int {
		return cmp.Or(cmp.Compare(detection(a.Config), detection(b.Config)), cmp.Compare(a.Config.Interval, b.Config.Interval))
	}).Config
}

// device names what the session's sockets are bound to, if anything.
func (s *session) device() string { return cmp.Or(s.key.Interface, s.key.VRF) }

// orderFor also reports whether the session's device is known.
func (m *Module) orderFor(s *session) (order engine.Order, known bool) {
	c := fastest(s.wishes)
	auth := c.Authentication
	order = engine.Order{
		Path:     transport.Path{Local: s.key.Local, Peer: s.key.Peer, MultiHop: s.key.Interface == ""},
		Interval: c.Interval.Std(), Multiplier: c.Multiplier,
		Key: wire.Key{Method: wire.MethodNamed(auth.Type), ID: auth.KeyID, Secret: string(auth.Key)},
	}
	if s.device() == "" {
		return order, true
	}
	var link nsm.Interface
	if t := m.tables[s.key.VRF].onBus; t != nil {
		link, known = t.Interfaces.Get(s.device())
	}
	switch {
	case !known:
		order.NoPath = s.device() + " is not set up"
	case !link.Up:
		order.NoPath = fmt.Sprintf("%s is down: %s", link.Name, link.Reason)
	case s.key.Peer.Is6() && !cmp.Or(s.key.Local, source(link, s.key.Peer)).IsValid():
		order.NoPath = link.Name + " has no usable IPv6 address to send from"
	default:
		order.Path.Device = link.Index
		order.Path.Local = cmp.Or(s.key.Local, source(link, s.key.Peer))
	}
	return order, known
}

// source is the link's address on the peer's subnet (RFC 5881 §6), or else its first.
// A link-local peer knows us by the address that the protocols speak from.
func source(link nsm.Interface, peer netip.Addr) (first netip.Addr) {
	if peer.Is6() && peer.IsLinkLocalUnicast() {
		return link.LinkLocal
	}
	for _, address := range link.AddressesLike(peer) {
		if address.Contains(peer) {
			return address.Addr()
		}
		if !first.IsValid() && !peer.IsLinkLocalUnicast() {
			first = address.Addr()
		}
	}
	return first
}
