package speaker

import (
	"bufio"
	"context"
	"encoding/gob"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"
	"unique"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"github.com/osrg/gobgp/v3/pkg/server"
)

// maxReports bounds a batch of reports.
const maxReports = 256

// A child drives one GoBGP server.
type child struct {
	identity Identity
	server   *server.BgpServer
	log      *listener
	reports  chan Report
	echoes   *echoes
	// progress has each neighbor's latest event, and belongs to their watcher.
	progress  map[netip.Addr]api.PeerState_SessionState
	connected chan struct{} // signals a new connection
	// explained has the neighbors whose latest connection has a reason for its
	// end. GoBGP writes it with its own locks held, so mu cannot guard it.
	explained sync.Map
	// notified has those whose latest connection ended with a notification, likewise.
	notified sync.Map
	// losses and lastLoss belong to the watcher too.
	losses   map[netip.Addr]loss
	lastLoss uint64
	standIns *standIns

	constraints constraints

	mu        sync.Mutex
	gate      net.Conn                // nil unless announcements are deferred
	neighbors map[netip.Addr]Neighbor // what the server holds
}

// Serve is the child process. It returns when the parent says so or has gone.
func Serve() error {
	// These are meant for the parent, when sent to a terminal's processes or by name.
	signal.Ignore(syscall.SIGINT, syscall.SIGHUP)
	// Under /proc/self/exe the process would be listed as "exe".
	_ = os.WriteFile("/proc/self/comm", []byte(processName), 0)
	// A stray print in a library must not get among the reports.
	out := os.Stdout
	os.Stdout = os.Stderr

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	c := &child{
		reports: make(chan Report, 4*maxReports), connected: make(chan struct{}, 1),
		progress: map[netip.Addr]api.PeerState_SessionState{}, neighbors: map[netip.Addr]Neighbor{},
		losses:      map[netip.Addr]loss{},
		constraints: constraints{advertised: map[NLRI]unique.Handle[Communities]{}, wanted: map[netip.Addr]map[string]string{}},
	}
	decoder := gob.NewDecoder(bufio.NewReader(os.Stdin))
	if err := decoder.Decode(&c.identity); err != nil {
		return fmt.Errorf("this command is for the daemon's own use: %w", err)
	}
	go endWithParent()
	if err := c.start(ctx); err != nil {
		return err
	}
	go c.writeReports(ctx, gob.NewEncoder(out))
	for {
		var requests []request
		if err := decoder.Decode(&requests); err != nil {
			return fmt.Errorf("the daemon has gone: %w", err)
		}
		for _, r := range requests {
			var err error
			switch {
			case r.Stop:
				return c.stop(ctx)
			case r.Update != nil:
				err = c.advertise(ctx, *r.Update)
			case r.Membership != nil:
				err = c.join(ctx, r.Membership.Target, r.Membership.Left)
			case r.Reset != nil:
				c.reset(ctx, r.Reset.Key, r.Reset.Value)
			case r.Flush != nil:
				go c.standIns.flush(ctx, r.Flush.Key, r.Flush.Value)
			case r.Defer:
				err = c.closeGate(ctx)
			case r.Announce:
				err = c.openGate(ctx, r.Overdue)
			case r.Neighbor != nil:
				err = c.configure(ctx, *r.Neighbor)
			}
			if err != nil {
				return err
			}
		}
	}
}

func (c *child) start(ctx context.Context) error {
	var device string
	if !c.identity.Listen.IsValid() {
		c.identity.Listen, device = netip.AddrPortFrom(netip.IPv4Unspecified(), bgp.BGP_PORT), firstDevice
	}
	c.echoes = &echoes{routerID: c.identity.RouterID, reports: c.reports, latest: map[netip.Addr]map[NLRI]struct{}{}}
	c.log = c.newListener(ctx)
	c.server = server.NewBgpServer(server.LoggerOption(c.log))
	go c.server.Serve()
	go closeLostSockets(ctx, c.connected)
	if err := c.server.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
		Asn: c.identity.AS, RouterId: c.identity.RouterID.String(), BindToDevice: device,
		ListenAddresses: []string{c.identity.Listen.Addr().String()}, ListenPort: int32(c.identity.Listen.Port()),
	}}); err != nil {
		return err
	}
	if device != "" {
		if err := shareListener(); err != nil {
			return err
		}
	}
	var err error
	if c.standIns, err = newStandIns(ctx, c.server, c.identity.AS); err != nil {
		return err
	}
	// Only POST_POLICY has every path, and the withdrawals when a session ends.
	// One watch keeps sessions and paths in order.
	return c.server.WatchEvent(ctx, &api.WatchEventRequest{
		Peer: &api.WatchEventRequest_Peer{},
		Table: &api.WatchEventRequest_Table{Filters: []*api.WatchEventRequest_Table_Filter{
			{Type: api.WatchEventRequest_Table_Filter_POST_POLICY},
			{Type: api.WatchEventRequest_Table_Filter_EOR},
		}},
	}, func(event *api.WatchEventResponse) {
		if peer := event.GetPeer().GetPeer(); peer != nil {
			c.reportSession(ctx, peer)
		}
		for _, path := range event.GetTable().GetPaths() {
			c.reportPath(ctx, path)
		}
	})
}

func (c *child) newListener(ctx context.Context) *listener {
	return &listener{
		trouble: c.trouble, update: c.echoes.noteUpdate,
		established: func(neighbor netip.Addr) { c.explained.Delete(neighbor) },
		notified:    func(neighbor netip.Addr) { c.notified.Store(neighbor, true) },
		calledAgain: func(neighbor netip.Addr) { go c.calledAgain(ctx, neighbor) },
		reset:       func(neighbor netip.Addr) { go c.reset(ctx, neighbor, "reset after an UPDATE that cannot be read") },
	}
}

func (c *child) stop(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.neighbors)
	return c.server.StopBgp(ctx, &api.StopBgpRequest{})
}

func (c *child) trouble(neighbor netip.Addr, kind TroubleKind, text string) {
	if neighbor == gateAddress {
		return
	}
	if kind == Ended {
		// A neighbor hangs up on a notification, and GoBGP may see that before its own sending.
		if _, explained := c.explained.Swap(neighbor, true); explained && text == connectionClosed {
			return
		}
	}
	c.reports <- Report{Neighbor: neighbor, Trouble: &Trouble{kind, text}}
}

func (c *child) writeReports(ctx context.Context, encoder *gob.Encoder) {
	// The pulse passes through the server's main loop, and stops if that does.
	pulse := make(chan struct{}, 1)
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(heartbeat):
			}
			if _, err := c.server.GetBgp(ctx, &api.GetBgpRequest{}); err == nil && len(pulse) == 0 {
				pulse <- struct{}{}
			}
		}
	}()
	batch := make([]Report, 0, maxReports)
	for {
		select {
		case <-ctx.Done():
			return
		case <-pulse:
		case first := <-c.reports:
			batch = append(batch, first)
			for len(batch) < maxReports && len(c.reports) > 0 {
				batch = append(batch, <-c.reports)
			}
		}
		// If this fails the parent has gone, which the reader of requests will see.
		_ = encoder.Encode(batch)
		batch = batch[:0]
	}
}
