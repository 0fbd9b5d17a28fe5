package pseudowire

import (
	"context"
	"log/slog"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const journalDelay = 250 * time.Millisecond

// A journal logs the wires that start and stop forwarding, a little later and
// with their true times. Writing a line takes longer than moving a wire, and
// must not hold up the next thousand.
type journal struct {
	log     *slog.Logger
	timer   *loop.Timer
	entries []entry
}

type entry struct {
	at      time.Time
	service ServiceKey
	role    string // empty unless it is one of a redundant pair
	wire    nsm.WireKey
	reason  string // empty if it forwards
}

func (j *journal) note(w *wire) {
	_, reason := w.state()
	var role string
	if w.connection.secondary() != nil {
		role = w.Role
	}
	j.entries = append(j.entries, entry{time.Now(), w.connection.service, role, w.key(), reason})
	j.timer.Within(journalDelay)
}

func (j *journal) write() {
	for _, e := range j.entries {
		record := slog.NewRecord(e.at, slog.LevelInfo, "wire active", 0)
		kind := "pseudowires"
		if e.service.VPLS {
			kind = "vpls"
		}
		record.Add("service", e.service.Name, "wire", e.wire.String(), "kind", kind, "neighbor", e.wire.Peer)
		if e.role != "" {
			record.Add("role", e.role)
		}
		if e.reason != "" {
			record.Level, record.Message = slog.LevelWarn, "wire inactive"
			record.Add("reason", e.reason)
		}
		if j.log.Enabled(context.Background(), record.Level) {
			_ = j.log.Handler().Handle(context.Background(), record) // as Logger does
		}
	}
	j.entries = nil
}
