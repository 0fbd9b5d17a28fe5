package speaker

import (
	"context"
	"math"
	"net/netip"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/protobuf/proto"
)

// connectRetry is in seconds. GoBGP waits from one to two times as long between
// attempts, and gives each a second less.
const connectRetry = 3

func (c *child) configure(ctx context.Context, change neighborChange) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old, ok := c.neighbors[change.Address]; ok {
		if !change.Removed && old == change.Settings {
			return nil
		}
		if change.Settings.Overflowed {
			c.refuseRoutes(ctx, change.Address, old)
		} else if c.session(ctx, change.Address).State >= OpenSent {
			c.trouble(change.Address, Ended, "the configuration changed")
		}
		if change.Settings.Password != "" && !change.Settings.Shutdown {
			old.Password = "" // the new key replaces it, with no moment of none
		}
		if err := c.removeNeighbor(ctx, change.Address, old); err != nil {
			return err
		}
	}
	if change.Removed || change.Settings.Shutdown {
		return nil
	}
	if err := c.standIns.setRole(ctx, change.Address, change.Settings.Client); err != nil {
		return err
	}
	return c.addNeighbor(ctx, change.Address, change.Settings)
}

// refuseRoutes tells a neighbor that it has sent too many (RFC 4486 §4), which is
// at least two. GoBGP says so only of its own limit, which is too slow to leave on.
func (c *child) refuseRoutes(ctx context.Context, address netip.Addr, n Neighbor) {
	peer := c.disabledPeer(address, n)
	for _, family := range peer.GetAfiSafis() {
		family.PrefixLimits = &api.PrefixLimit{Family: family.GetConfig().GetFamily(), MaxPrefixes: 1}
	}
	if _, err := c.server.UpdatePeer(ctx, &api.UpdatePeerRequest{Peer: peer}); err == nil {
		// Failing that, its removal sends another Cease.
		poll(stopGrace, func() bool { return c.session(ctx, address).State != Established })
	}
}

// addNeighbor fails closed. If the listener refuses the key GoBGP only warns,
// and would accept an unsigned connection, so the neighbor is added disabled.
func (c *child) addNeighbor(ctx context.Context, address netip.Addr, n Neighbor) error {
	c.log.keyRefused.Store(false)
	if err := c.server.AddPeer(ctx, &api.AddPeerRequest{Peer: c.disabledPeer(address, n)}); err != nil {
		return err
	}
	c.neighbors[address] = n
	if c.log.keyRefused.Load() {
		return nil
	}
	return c.server.EnablePeer(ctx, &api.EnablePeerRequest{Address: address.String()})
}

func (c *child) removeNeighbor(ctx context.Context, address netip.Addr, n Neighbor) error {
	delete(c.neighbors, address)
	if n.Password != "" {
		// DeletePeer leaves the key on the listener. An update takes it off.
		n.Password = ""
		if _, err := c.server.UpdatePeer(ctx, &api.UpdatePeerRequest{Peer: c.disabledPeer(address, n)}); err != nil {
			return err
		}
	}
	return c.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: address.String()})
}

func (c *child) disabledPeer(address netip.Addr, n Neighbor) *api.Peer {
	hold := uint64(n.HoldTime / time.Second)
	peer := &api.Peer{
		Conf: &api.PeerConf{
			NeighborAddress: address.String(), PeerAsn: c.identity.AS, AuthPassword: string(n.Password), AdminDown: true,
			// GoBGP would drop a looped path and keep the one that it replaces.
			AllowOwnAsn: math.MaxUint8,
			// Nor would it send a route that a CE with allow-own-as has passed back.
			AllowAspathLoopLocal: true,
		},
		Transport: &api.Transport{LocalAddress: n.Source.String(), RemotePort: uint32(c.identity.Listen.Port()), PassiveMode: n.Passive},
		Timers: &api.Timers{Config: &api.TimersConfig{
			HoldTime: hold, KeepaliveInterval: hold / 3, ConnectRetry: connectRetry, IdleHoldTimeAfterReset: 1,
		}},
	}
	if n.RestartTime > 0 {
		peer.GracefulRestart = &api.GracefulRestart{
			Enabled: true, RestartTime: uint32(n.RestartTime / time.Second), LocalRestarting: c.gate != nil, DeferralTime: math.MaxUint16,
		}
	}
	if n.Client {
		peer.RouteReflector = &api.RouteReflector{RouteReflectorClient: true, RouteReflectorClusterId: c.identity.RouterID.String()}
	}
	for _, family := range []Families{IPv4, IPv6} {
		if n.Families&family != 0 {
			peer.AfiSafis = append(peer.AfiSafis, afiSafi(vpnFamilies[family], n.RestartTime > 0))
		}
	}
	if n.Constrained {
		memberships := afiSafi(membershipFamily, n.RestartTime > 0)
		memberships.RouteTargetMembership = &api.RouteTargetMembership{Config: &api.RouteTargetMembershipConfig{DeferralTime: membershipPatience}}
		peer.AfiSafis = append(peer.AfiSafis, memberships)
	}
	return peer
}

func afiSafi(family *api.Family, restarts bool) *api.AfiSafi {
	return &api.AfiSafi{
		Config:            &api.AfiSafiConfig{Family: family, Enabled: true},
		MpGracefulRestart: &api.MpGracefulRestart{Config: &api.MpGracefulRestartConfig{Enabled: restarts}},
	}
}

// reset ends a session, and tells both ends why (RFC 9003).
func (c *child) reset(ctx context.Context, address netip.Addr, reason string) {
	c.trouble(address, Ended, reason)
	// It fails only if the neighbor has been removed meanwhile.
	_ = c.server.ResetPeer(ctx, &api.ResetPeerRequest{Address: address.String(), Communication: reason})
}

// reportSession follows an event about a neighbor. The event may be from a
// predecessor at the same address, so the server is asked for the truth.
func (c *child) reportSession(ctx context.Context, event *api.Peer) {
	address, err := netip.ParseAddr(event.GetConf().GetNeighborAddress())
	if err != nil || address == gateAddress {
		return
	}
	state := event.GetState().GetSessionState()
	if state == api.PeerState_IDLE {
		c.echoes.forget(address)
		c.reportLoss(address)
		// However short the break, it counts.
		c.reports <- Report{Neighbor: address, Session: &Session{}}
	}
	c.reports <- Report{Neighbor: address, Session: new(c.session(ctx, address))}
	c.retry(ctx, address, state)
}

// session is a neighbor's present state, which is Idle if the server lacks it.
func (c *child) session(ctx context.Context, address netip.Addr) Session {
	return sessionOf(c.peer(ctx, address))
}

func (c *child) peer(ctx context.Context, address netip.Addr) (found *api.Peer) {
	_ = c.server.ListPeer(ctx, &api.ListPeerRequest{Address: address.String()}, func(peer *api.Peer) { found = peer })
	return found
}

func sessionOf(peer *api.Peer) Session {
	switch peer.GetState().GetSessionState() {
	case api.PeerState_CONNECT, api.PeerState_ACTIVE:
		return Session{State: Active}
	case api.PeerState_OPENSENT:
		return Session{State: OpenSent}
	case api.PeerState_OPENCONFIRM:
		return Session{State: OpenConfirm}
	case api.PeerState_ESTABLISHED:
		routerID, _ := netip.ParseAddr(peer.GetState().GetRouterId())
		session := Session{
			State:    Established,
			RouterID: routerID,
			HoldTime: time.Duration(peer.GetTimers().GetState().GetNegotiatedHoldTime()) * time.Second,
			Restart:  restartOf(peer),
		}
		for _, wanted := range peer.GetAfiSafis() {
			if family := wanted.GetConfig().GetFamily(); !offers(peer, family) {
				session.Lacks |= vpnFamily(family)
			} else if proto.Equal(family, membershipFamily) {
				session.Constrained = true
			}
		}
		return session
	default:
		return Session{}
	}
}

func restartOf(peer *api.Peer) (restart Restart) {
	const rBit, fBit = 0x8, 0x80
	var configured Families
	for _, wanted := range peer.GetAfiSafis() {
		configured |= vpnFamily(wanted.GetConfig().GetFamily())
	}
	for _, capability := range peer.GetState().GetRemoteCap() { // the last one counts
		var offer api.GracefulRestartCapability
		if !peer.GetGracefulRestart().GetEnabled() || capability.UnmarshalTo(&offer) != nil {
			continue
		}
		restart = Restart{Capable: true, Restarted: offer.GetFlags()&rBit != 0}
		for _, tuple := range offer.GetTuples() {
			family := vpnFamily(tuple.GetFamily()) & configured
			if family != 0 {
				restart.Time = time.Duration(offer.GetTime()) * time.Second
			}
			if tuple.GetFlags()&fBit != 0 {
				restart.Forwarding |= family
			}
		}
	}
	return restart
}

func offers(peer *api.Peer, family *api.Family) bool {
	for _, capability := range peer.GetState().GetRemoteCap() {
		var offer api.MultiProtocolCapability
		if capability.UnmarshalTo(&offer) == nil && proto.Equal(offer.GetFamily(), family) {
			return true
		}
	}
	return false
}
