package speaker

import (
	"slices"
	"testing"

	gobgplog "github.com/osrg/gobgp/v3/pkg/log"
)

// Which of two goroutines in GoBGP ends a session is chance, so its log is played here.
func TestHangingUpDoesNotReplaceTheReasonForIt(t *testing.T) {
	c := &child{reports: make(chan Report, 8)}
	log, about := c.newListener(t.Context()), gobgplog.Fields{"Key": peerA.String(), "Reason": "read-failed"}
	log.Info("Peer Up", about)
	c.trouble(peerA, Ended, "cleared")
	log.Info("Peer Down", about)
	// What refused an earlier connection does not explain the next session's end.
	c.trouble(peerA, Ended, "refused")
	log.Info("Peer Up", about)
	log.Info("Peer Down", about)
	close(c.reports)
	var got []string
	for r := range c.reports {
		got = append(got, r.Trouble.Text)
	}
	if want := []string{"cleared", "refused", connectionClosed}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
