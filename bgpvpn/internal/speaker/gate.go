package speaker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/netip"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// GoBGP sets the R and F bits, and announces nothing, while it takes itself to be
// restarting. But it stops as soon as the neighbors that are up have sent
// End-of-RIB. A slower one would then get an OPEN without the F bit and drop our
// routes, and a reflector would show its clients half a table.
//
// So a restarting child has one more neighbor, the gate: itself, over loopback.
// The gate withholds its End-of-RIB until the engine is ready. Its family is
// plain IPv4, so it is sent no routes.
var (
	gateAddress = netip.MustParseAddr("127.0.0.179")
	gateFamily  = &api.Family{Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_UNICAST}
)

const (
	gatePatience = 30 * time.Second
	pollInterval = 10 * time.Millisecond
)

// closeGate comes before the first neighbor is added.
func (c *child) closeGate(ctx context.Context) error {
	if err := c.server.AddPeer(ctx, &api.AddPeerRequest{Peer: &api.Peer{
		Conf:            &api.PeerConf{NeighborAddress: gateAddress.String(), PeerAsn: c.identity.AS},
		Transport:       &api.Transport{PassiveMode: true},
		Timers:          &api.Timers{Config: &api.TimersConfig{HoldTime: math.MaxUint16}},
		GracefulRestart: &api.GracefulRestart{Enabled: true, RestartTime: 1, DeferralTime: math.MaxUint16, LocalRestarting: true},
		AfiSafis:        []*api.AfiSafi{afiSafi(gateFamily, true)},
	}}); err != nil {
		return err
	}
	conn, err := c.connectGate(ctx)
	if err != nil {
		return fmt.Errorf("a graceful restart needs a TCP connection over lo: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.gate = conn
	return nil
}

func (c *child) connectGate(ctx context.Context) (net.Conn, error) {
	reaches := func(state State) bool {
		return poll(gatePatience, func() bool { return c.session(ctx, gateAddress).State == state })
	}
	if !reaches(Active) {
		return nil, errors.New("it is not awaited")
	}
	listener := c.identity.Listen
	if listener.Addr().IsUnspecified() {
		listener = netip.AddrPortFrom(gateAddress, listener.Port())
	}
	dialer := net.Dialer{Timeout: gatePatience, LocalAddr: &net.TCPAddr{IP: gateAddress.AsSlice()}}
	conn, err := dialer.DialContext(ctx, "tcp", listener.String())
	if err != nil {
		return nil, err
	}
	go func() { _, _ = io.Copy(io.Discard, conn) }()
	open := bgp.NewBGPOpenMessage(bgp.AS_TRANS, math.MaxUint16, gateAddress.String(), []bgp.OptionParameterInterface{
		bgp.NewOptionParameterCapability([]bgp.ParameterCapabilityInterface{
			bgp.NewCapFourOctetASNumber(c.identity.AS),
			bgp.NewCapGracefulRestart(false, false, 1, []*bgp.CapGracefulRestartTuple{bgp.NewCapGracefulRestartTuple(bgp.RF_IPv4_UC, false)}),
		}),
	})
	if err = errors.Join(write(conn, open), write(conn, bgp.NewBGPKeepAliveMessage())); err == nil && !reaches(Established) {
		err = errors.New("it is not accepted")
	}
	return conn, err
}

// openGate has the table announced to every neighbor, and End-of-RIB after it.
func (c *child) openGate(ctx context.Context, overdue bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	gate := c.gate
	if gate == nil {
		return nil
	}
	c.gate = nil
	defer gate.Close()

	var err error
	start := time.Now()
	if !poll(gatePatience, func() bool {
		// One that came up a moment ago is about to send its End-of-RIB.
		c.excuseNeighbors(ctx, overdue || time.Since(start) > gatePatience/3)
		// GoBGP looks only when an End-of-RIB arrives.
		err = write(gate, bgp.NewEndOfRib(bgp.RF_IPv4_UC))
		return err != nil || !c.peer(ctx, gateAddress).GetGracefulRestart().GetLocalRestarting()
	}) {
		err = errors.New("GoBGP goes on deferring")
	}
	if err != nil {
		return fmt.Errorf("ending a graceful restart: %w", err)
	}
	return c.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: gateAddress.String()})
}

// excuseNeighbors stops GoBGP waiting for those that owe it an End-of-RIB: all, or only
// those that have left. An update that changes nothing has it forget that they can
// restart, for the present session.
func (c *child) excuseNeighbors(ctx context.Context, all bool) {
	for address, n := range c.neighbors {
		peer := c.peer(ctx, address)
		if !all && sessionOf(peer).State >= OpenSent {
			continue
		}
		for _, family := range peer.GetAfiSafis() {
			if state := family.GetMpGracefulRestart().GetState(); state.GetReceived() && !state.GetEndOfRibReceived() {
				_, _ = c.server.UpdatePeer(ctx, &api.UpdatePeerRequest{Peer: c.disabledPeer(address, n)}) // the caller sees if it failed
			}
		}
	}
}

func write(conn net.Conn, message *bgp.BGPMessage) error {
	raw, err := message.Serialize()
	if err == nil {
		_, err = conn.Write(raw)
	}
	return err
}

// poll reports whether something came to hold in time.
func poll(patience time.Duration, holds func() bool) bool {
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}
