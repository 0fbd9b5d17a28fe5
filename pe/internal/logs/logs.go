// Package logs is the daemon's log. It writes text, keeps the latest lines for
// followers, and lets debug lines through while a switch selects them.
//
// Modules log with the attributes module, vrf and neighbor, and give a
// neighbor's other name as address or router-id.
package logs

import (
	"context"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/selvedge-pe/selvedge/pe/internal/feed"
)

// kept is how many lines a follower may fall behind.
const kept = 8192

// A Log is where all the lines go.
type Log struct {
	// Lines has those at Info and above, and the debug lines that were written.
	Lines *feed.Feed[Line]

	text    slog.Handler
	level   slog.Level
	observe func(Line)

	mu       sync.Mutex // orders the changes to switches
	switches atomic.Pointer[[]*armed]
}

// New returns a log that writes the lines at a level and above. Whatever that
// level, observe gets those at Info and above; it must not block.
func New(out io.Writer, level slog.Level, observe func(Line)) *Log {
	l := &Log{Lines: feed.New[Line](kept), text: slog.NewTextHandler(out, nil), level: level, observe: observe}
	l.switches.Store(new([]*armed))
	return l
}

// Logger returns a logger without attributes.
func (l *Log) Logger() *slog.Logger { return slog.New(&handler{log: l, text: l.text}) }

type handler struct {
	log   *Log
	text  slog.Handler
	bound Line // the logger's own attributes
	group string
}

// Enabled is all that a debug line costs while no switch is for its module.
func (h *handler) Enabled(_ context.Context, level slog.Level) bool {
	if level >= min(h.log.level, slog.LevelInfo) {
		return true
	}
	for _, s := range *h.log.switches.Load() {
		if s.Module == h.bound.Module && (s.VRF == "" || h.bound.VRF == "" || s.VRF == h.bound.VRF) {
			return true
		}
	}
	return false
}

func (h *handler) Handle(ctx context.Context, record slog.Record) error {
	line := h.line()
	line.Time, line.Level, line.Message = record.Time, levelName(record.Level), record.Message
	for attr := range record.Attrs {
		line.add(h.group, attr)
	}
	written := record.Level >= h.log.level
	if record.Level >= slog.LevelInfo {
		h.log.observe(line)
	} else if written = written || h.log.selects(line); !written {
		return nil
	}
	h.log.Lines.Add(line)
	if !written {
		return nil
	}
	return h.text.Handle(ctx, record)
}

func (l *Log) selects(line Line) bool {
	return slices.ContainsFunc(*l.switches.Load(), func(s *armed) bool { return s.Matches(line) })
}

func (h *handler) line() Line {
	line := h.bound
	line.Details = maps.Clone(line.Details)
	return line
}

func (h *handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	line := h.line()
	for _, attr := range attrs {
		line.add(h.group, attr)
	}
	return &handler{h.log, h.text.WithAttrs(attrs), line, h.group}
}

func (h *handler) WithGroup(name string) slog.Handler {
	return &handler{h.log, h.text.WithGroup(name), h.bound, h.group + name + "."}
}

func levelName(level slog.Level) string {
	switch {
	case level >= slog.LevelError:
		return "error"
	case level >= slog.LevelWarn:
		return "warn"
	case level >= slog.LevelInfo:
		return "info"
	}
	return "debug"
}
