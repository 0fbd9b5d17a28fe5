package access

import (
	"context"
	"time"
)

// A Session is somebody who has shown a token or a password. It ends when the
// token expires or is revoked, or the user is changed or removed.
type Session struct {
	Identity
	alive   context.Context
	expires time.Time
}

// Valid reports whether the session has not ended.
func (s *Session) Valid() bool {
	return s.alive.Err() == nil && (s.expires.IsZero() || time.Now().Before(s.expires))
}

// Bind returns a context whose requests the session makes, and which ends with
// it. Nobody makes those of a session that has already ended.
func (s *Session) Bind(ctx context.Context) (context.Context, context.CancelFunc) {
	who := s.Identity
	if !s.Valid() {
		who = Identity{}
	}
	ctx, cancel := s.limit(With(ctx, who))
	stop := context.AfterFunc(s.alive, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

func (s *Session) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	if s.expires.IsZero() {
		return context.WithCancel(ctx)
	}
	return context.WithDeadline(ctx, s.expires)
}
