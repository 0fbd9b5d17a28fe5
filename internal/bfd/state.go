package bfd

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A SessionRow is one session.
type SessionRow struct {
	VRF                 string          `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Neighbor            netip.Addr      `json:"neighbor" show:"NEIGHBOR" doc:"The other router's address."`
	Interface           string          `json:"interface,omitempty" show:"INTERFACE" doc:"The link of a single-hop session; empty on a multi-hop one."`
	Local               netip.Addr      `json:"local,omitzero" doc:"The address that packets are sent from."`
	State               string          `json:"state" show:"STATE" doc:"Up, Init, Down or AdminDown."`
	RemoteState         string          `json:"remote-state,omitempty" doc:"The state in the neighbor's latest packet."`
	Uptime              config.Duration `json:"uptime,omitzero" show:"UPTIME" doc:"How long it has been up, across restarts of the daemon."`
	Interval            config.Duration `json:"interval,omitzero" show:"INTERVAL" doc:"The agreed time between this router's packets."`
	DetectionTime       config.Duration `json:"detection-time,omitzero" show:"DETECTION" doc:"How long a silence of the neighbor's fails the session."`
	Clients             []string        `json:"clients,omitempty" show:"CLIENTS" doc:"What uses it. One without any is being switched off, or waits for them after a restart."`
	Authentication      string          `json:"authentication,omitempty" doc:"The type of authentication."`
	Discriminator       uint32          `json:"discriminator,omitzero" doc:"This router's number for the session."`
	RemoteDiscriminator uint32          `json:"remote-discriminator,omitzero" doc:"The neighbor's."`
	Independent         bool            `json:"remote-independent,omitzero" doc:"Set if the neighbor's BFD goes on while its control plane restarts: the C bit."`
	Failures            uint64          `json:"failures" show:"FAILURES" doc:"Times that it has left Up, other than by being switched off."`
	Received            uint64          `json:"received" doc:"Packets accepted. The counts of packets may be a second old."`
	Sent                uint64          `json:"sent" doc:"Packets sent."`
	Discarded           uint64          `json:"discarded" doc:"Packets from the neighbor's address with a wrong form, TTL, discriminator or authentication."`
	Reason              string          `json:"reason,omitempty" show:"REASON" doc:"Why it is not up."`
}

// Sessions lists the sessions by VRF and neighbor: all, or only those of some VRFs.
func (m *Module) Sessions(ctx context.Context, only ...string) ([]SessionRow, error) {
	// A few at a time, so that the news of a failure does not wait for the whole table.
	rows, err := loop.Collect(ctx, m.loop, func() (sessions []*session) {
		for _, s := range m.sessions {
			if len(only) == 0 || slices.Contains(only, s.key.VRF) {
				sessions = append(sessions, s)
			}
		}
		return sessions
	}, func(rows []SessionRow, s *session) []SessionRow {
		if m.sessions[s.key] != s {
			return rows
		}
		return append(rows, m.row(s))
	})
	slices.SortFunc(rows, func(a, b SessionRow) int {
		return cmp.Or(cmp.Compare(a.VRF, b.VRF), a.Neighbor.Compare(b.Neighbor), cmp.Compare(a.Interface, b.Interface), a.Local.Compare(b.Local))
	})
	return rows, err
}

func (m *Module) row(s *session) SessionRow {
	row := SessionRow{
		VRF: s.key.VRF, Neighbor: s.key.Peer, Interface: s.key.Interface, Local: s.key.Local,
		State: wire.Down.String(), Reason: m.verdict(s).Reason,
	}
	for _, wish := range s.wishes {
		row.Clients = append(row.Clients, wish.Client)
	}
	slices.Sort(row.Clients)
	row.Clients = slices.Compact(row.Clients)
	status := s.status
	if status == nil {
		return row
	}
	row.State, row.Local, row.Interval = status.State.String(), status.Path.Local, config.Duration(status.SendInterval())
	row.Discriminator, row.RemoteDiscriminator, row.Independent = status.Discriminator, status.Remote.Discriminator, status.Remote.Independent
	row.Failures, row.Received, row.Sent, row.Discarded = status.Failures, status.Received, status.Sent, status.Discarded
	if status.Received > 0 {
		row.RemoteState, row.DetectionTime = status.Remote.State.String(), config.Duration(status.DetectionTime())
	}
	if status.State == wire.Up {
		row.Uptime = config.Duration(max(time.Since(status.Since), 0).Truncate(time.Second))
	}
	if status.Key.Method != wire.None {
		row.Authentication = status.Key.Method.String()
	}
	return row
}

// Totals are the counts of this run of the daemon, which outlast the sessions.
type Totals struct {
	Failures, Discarded, KeeperRestarts uint64
}

// Totals returns them.
func (m *Module) Totals(ctx context.Context) (Totals, error) {
	return loop.Ask(ctx, m.loop, func() Totals { return m.totals })
}
