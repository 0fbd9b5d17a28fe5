// Package events keeps what has lately happened to a router. Events are made
// from the lines that the modules log, and from the services' states.
package events

import (
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/feed"
)

const (
	// kept holds the news of a core failure under 4,000 pseudowires.
	kept = 16384
	// recent is the length of the table.
	recent = 1000
)

// The types of event.
const (
	Commit     = "commit"
	Service    = "service"
	Adjacency  = "adjacency"
	Session    = "session"
	Link       = "link"
	Wire       = "wire"
	Switchover = "switchover"
	Limit      = "limit"
)

// Severities lists the severities in rising order.
var Severities = []string{info, warning, "error"}

const (
	info    = "info"
	warning = "warning"
)

// An Event is one thing that happened.
type Event struct {
	ID       string            `json:"id" doc:"What to give as Last-Event-ID, to get the events after this one."`
	Time     time.Time         `json:"time" show:"TIME" doc:"When it happened."`
	Type     string            `json:"type" show:"TYPE" enum:"commit,service,adjacency,session,link,wire,switchover,limit" doc:"commit, service, adjacency, session, link, wire, switchover or limit."`
	Severity string            `json:"severity" show:"SEVERITY" enum:"info,warning,error" doc:"info, warning or error."`
	VRF      string            `json:"vrf,omitempty" show:"VRF" doc:"The VRF that it concerns."`
	Message  string            `json:"message" show:"MESSAGE" doc:"What happened, in words that may change between releases."`
	Service  string            `json:"service,omitempty" doc:"The service that it concerns, such as vrfs/acme or pseudowires/line."`
	State    string            `json:"state,omitempty" doc:"The new state: up or down, or for a service also standby or removed."`
	Neighbor string            `json:"neighbor,omitempty" doc:"The neighbor that it concerns."`
	Reason   string            `json:"reason,omitempty" show:"REASON" doc:"Why it happened."`
	Details  map[string]string `json:"details,omitempty" doc:"Other facts, such as the module, the interface, or a commit's revision, author, parts and comment. Each is cut to 4096 bytes."`
}

// A History is the events of one run of the daemon.
type History struct {
	Feed *feed.Feed[Event]

	run       string
	committed chan struct{}
	mu        sync.Mutex // makes numbering and adding one step
}

// New returns an empty history.
func New() *History {
	return &History{Feed: feed.New[Event](kept), run: strings.ToLower(rand.Text()[:8]), committed: make(chan struct{}, 1)}
}

func (h *History) add(e Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	e.ID = h.ID(h.Feed.Last() + 1)
	h.Feed.Add(e)
}

// ID names a place in the feed. No other run has the same names.
func (h *History) ID(number uint64) string { return h.run + "-" + strconv.FormatUint(number, 10) }

// Number is the reverse of ID. It reports false for an ID that this run has not given.
func (h *History) Number(id string) (uint64, bool) {
	digits, ours := strings.CutPrefix(id, h.run+"-")
	number, err := strconv.ParseUint(digits, 10, 64)
	return number, ours && err == nil && number <= h.Feed.Last()
}

// Recent lists the latest events, the newest first.
func (h *History) Recent(context.Context) ([]Event, error) {
	events := h.Feed.After(max(h.Feed.Last(), recent) - recent).Entries
	slices.Reverse(events)
	return events[:min(len(events), recent)], nil
}
