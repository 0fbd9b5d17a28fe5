package speaker

import (
	"context"
	"math"
	"net/netip"
	"slices"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/protobuf/types/known/anypb"
)

// connectRetry is in seconds. GoBGP waits from one to two times as long between
// attempts, and gives each a second less.
const connectRetry = 3

var families = map[string]*api.Family{
	"vpnv4": {Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_MPLS_VPN},
}

func (c *child) configure(ctx context.Context, change neighborChange) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old, ok := c.neighbors[change.Address]; ok {
		if !change.Removed && old.Equal(change.Settings) {
			return nil
		}
		if c.session(ctx, change.Address).State >= OpenSent {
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
	return c.addNeighbor(ctx, change.Address, change.Settings)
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
		},
		Transport: &api.Transport{LocalAddress: n.Source.String(), RemotePort: uint32(c.identity.Listen.Port()), PassiveMode: n.Passive},
		Timers: &api.Timers{Config: &api.TimersConfig{
			HoldTime: hold, KeepaliveInterval: hold / 3, ConnectRetry: connectRetry, IdleHoldTimeAfterReset: 1,
		}},
	}
	if n.Client {
		peer.RouteReflector = &api.RouteReflector{RouteReflectorClient: true, RouteReflectorClusterId: c.identity.RouterID.String()}
	}
	for _, name := range n.Families {
		peer.AfiSafis = append(peer.AfiSafis, &api.AfiSafi{Config: &api.AfiSafiConfig{Family: families[name], Enabled: true}})
	}
	return peer
}

func (c *child) reset(ctx context.Context, address netip.Addr) {
	// It fails only if the neighbor has been removed meanwhile.
	_ = c.server.ResetPeer(ctx, &api.ResetPeerRequest{Address: address.String(), Communication: "malformed NLRI"})
}

// reportSession follows an event about a neighbor. The event may be from a
// predecessor at the same address, so the server is asked for the truth.
func (c *child) reportSession(ctx context.Context, event *api.Peer) {
	address, err := netip.ParseAddr(event.GetConf().GetNeighborAddress())
	if err != nil {
		return
	}
	state := event.GetState().GetSessionState()
	if state == api.PeerState_IDLE {
		c.echoes.forget(address)
		// However short the break, it counts.
		c.reports <- Report{Neighbor: address, Session: &Session{}}
	}
	c.reports <- Report{Neighbor: address, Session: new(c.session(ctx, address))}
	c.retry(ctx, address, state)
}

// session is a neighbor's present state, which is Idle if the server lacks it.
func (c *child) session(ctx context.Context, address netip.Addr) (session Session) {
	_ = c.server.ListPeer(ctx, &api.ListPeerRequest{Address: address.String()}, func(peer *api.Peer) { session = sessionOf(peer) })
	return session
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
		return Session{
			State:    Established,
			RouterID: routerID,
			HoldTime: time.Duration(peer.GetTimers().GetState().GetNegotiatedHoldTime()) * time.Second,
			NoFamily: !slices.ContainsFunc(peer.GetState().GetRemoteCap(), func(c *anypb.Any) bool { return offersFamily(c, peer) }),
		}
	default:
		return Session{}
	}
}

func offersFamily(capability *anypb.Any, peer *api.Peer) bool {
	var offer api.MultiProtocolCapability
	return capability.UnmarshalTo(&offer) == nil && slices.ContainsFunc(peer.GetAfiSafis(), func(wanted *api.AfiSafi) bool {
		family := wanted.GetConfig().GetFamily()
		return family.GetAfi() == offer.GetFamily().GetAfi() && family.GetSafi() == offer.GetFamily().GetSafi()
	})
}
