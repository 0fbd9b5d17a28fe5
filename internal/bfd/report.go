package bfd

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/engine"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/keeper"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	// silenceTime is how long the protocols have to route around a failed neighbor.
	silenceTime = 10 * time.Second
	// maxOutage is how long a dead keeper's last word stands.
	maxOutage = 5 * time.Second
)

// statusesChanged serves forwarding first, then the clients, and the log last.
func (m *Module) statusesChanged(updates []keeper.Update) {
	m.outage.Stop()
	m.noKeeper = ""
	olds := make([]*engine.Status, len(updates))
	for i := range updates {
		u := &updates[i]
		s := m.session(u.Key)
		if olds[i], s.status = s.status, &u.Value; u.Deleted {
			s.status = nil
		} else if u.Key.Interface != "" {
			m.markSilence(nsm.Adjacency{Interface: u.Key.Interface, Gateway: u.Key.Peer}, olds[i], s.status)
		}
	}
	for i, u := range updates {
		s := m.session(u.Key)
		m.tellClients(s, !u.Deleted && since(olds[i], s.status).Failures > 0)
		if _, ordered := m.orders.Get(s.key); u.Value.Inherited && !ordered {
			if s.inherited = &u.Value.Order; m.restarted {
				m.inheritance.Reset(claimTime)
			}
		}
		if u.Deleted || u.Value.Inherited {
			m.decide(s)
		}
	}
	for i, u := range updates {
		if !u.Deleted {
			m.note(m.sessions[u.Key], olds[i])
		}
	}
}

// since is what has been counted between two statuses of a path. What an
// inherited session brings along has been counted by an earlier run.
func since(old, now *engine.Status) engine.Counters {
	switch {
	case old == nil:
		return engine.Counters{}
	case old.Discriminator != now.Discriminator:
		return now.Counters
	}
	return engine.Counters{Failures: now.Failures - old.Failures, Discarded: now.Discarded - old.Discarded}
}

func (m *Module) markSilence(adjacency nsm.Adjacency, old, now *engine.Status) {
	timer := m.silences[adjacency]
	end := func() {
		delete(m.silences, adjacency)
		m.bus.BFD.Silent.Delete(adjacency)
	}
	failedUnseen := old == nil && now.Failure != "" && time.Since(now.Since) < silenceTime
	switch {
	case now.State == wire.Up && timer != nil:
		timer.Stop()
		end()
	case now.State != wire.Up && (failedUnseen || since(old, now).Failures > 0):
		if timer == nil {
			m.bus.BFD.Silent.Set(adjacency, struct{}{})
			timer = m.loop.NewTimer(end)
			m.silences[adjacency] = timer
		}
		timer.Reset(silenceTime)
	}
}

func (m *Module) tellClients(s *session, failed bool) { m.bus.BFD.Report(s.key, m.verdict(s), failed) }

func (m *Module) verdict(s *session) nsm.BFDState {
	if s.conflict != "" || s.status == nil {
		return nsm.BFDState{Reason: cmp.Or(s.conflict, m.noKeeper, "the session is starting")}
	}
	return nsm.BFDState{
		Up: s.status.State == wire.Up, Reason: s.status.Reason, Fallen: s.status.Failure != "",
		AdminDown: s.status.Remote.State == wire.AdminDown, Independent: s.status.Remote.Independent,
	}
}

func (m *Module) logOf(s *session) *slog.Logger {
	log := m.log.With("neighbor", s.key.Peer)
	if s.key.VRF != nsm.Global {
		log = log.With("vrf", s.key.VRF)
	}
	if s.key.Interface != "" {
		log = log.With("interface", s.key.Interface)
	}
	return log
}

// note counts and logs what has changed since an older status.
func (m *Module) note(s *session, old *engine.Status) {
	now, counted := s.status, since(old, s.status)
	m.totals.Failures += counted.Failures
	m.totals.Discarded += counted.Discarded
	wasUp, up := old != nil && old.State == wire.Up, now.State == wire.Up
	switch {
	case counted.Failures > 0:
		m.logOf(s).Warn("session down", "reason", cmp.Or(now.Failure, "it has failed for a moment"))
	case wasUp && !up:
		m.logOf(s).Info("session off", "reason", now.Reason)
	}
	if up && (!wasUp || counted.Failures > 0) {
		m.logOf(s).Info("session up")
	}
	if !m.log.Enabled(context.Background(), slog.LevelDebug) {
		return
	}
	if counted.Discarded > 0 {
		m.logOf(s).Debug("packets discarded", "count", counted.Discarded, "reason", now.Discard)
	}
	m.logOf(s).Debug("status", "state", now.State, "remote-state", now.Remote.State, "interval", now.SendInterval(),
		"detection-time", now.DetectionTime(), "polling", now.Polling, "sent", now.Sent, "received", now.Received)
}

func (m *Module) keeperEnded(cause error) {
	m.totals.KeeperRestarts++
	m.noKeeper = cause.Error()
	m.outage.Within(maxOutage)
	for _, s := range m.sessions {
		if _, ordered := m.orders.Get(s.key); !ordered {
			s.status = nil // It will not be resumed.
		}
		m.decide(s)
	}
}

func (m *Module) lastStatuses() (updates []keeper.Update) {
	for key, s := range m.sessions {
		if s.status != nil {
			updates = append(updates, keeper.Update{Key: key, Value: *s.status})
		}
	}
	return updates
}

// forgetStatuses reports no failure: nothing is known of the paths.
func (m *Module) forgetStatuses() {
	for _, s := range m.sessions {
		if s.status != nil && s.status.State == wire.Up {
			m.logOf(s).Warn("session down", "reason", m.noKeeper)
		}
		s.status = nil
		m.decide(s)
	}
}
