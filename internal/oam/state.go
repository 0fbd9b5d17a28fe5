package oam

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// counters last as long as their link is a provider's.
type counters struct {
	requests, replies, faults, limited, discarded atomic.Uint64
	lastFault, lastDiscard                        atomic.Pointer[string]
}

type portState struct {
	reason string // why nothing is heard
	*counters
}

func (c *counters) noteVerdict(q *query) {
	if code := q.reply.Code; code != echo.Egress && !code.Onward() {
		about := ""
		if fecs := q.request.FECs; len(fecs) > 0 {
			about = " about " + fecs[len(fecs)-1].String()
		}
		c.faults.Add(1)
		c.lastFault.Store(new(fmt.Sprintf("code %d to %s%s: %s", code, q.packet.From.Addr(), about, codeName(code))))
	}
}

func (c *counters) noteDiscard(why error) {
	c.discarded.Add(1)
	c.lastDiscard.Store(new(why.Error()))
}

// A ResponderRow is the responder on one provider link.
type ResponderRow struct {
	Interface   string `json:"interface" show:"INTERFACE" doc:"The link."`
	State       string `json:"state" show:"STATE" doc:"up while it listens; or down."`
	Requests    uint64 `json:"requests" show:"REQUESTS" doc:"Echo requests that were judged."`
	Replies     uint64 `json:"replies" show:"REPLIES" doc:"Replies that were sent."`
	Faults      uint64 `json:"faults" show:"FAULTS" doc:"Requests whose return code told of a fault."`
	Limited     uint64 `json:"rate-limited" show:"LIMITED" doc:"Requests that were dropped for the rate limit."`
	Discarded   uint64 `json:"discarded" show:"DISCARDED" doc:"Packets that could not or might not be answered."`
	LastFault   string `json:"last-fault,omitempty" show:"LAST FAULT" doc:"The latest return code that told of a fault."`
	LastDiscard string `json:"last-discard,omitempty" show:"LAST DISCARD" doc:"Why the latest packet was discarded."`
	Reason      string `json:"reason,omitempty" show:"REASON" doc:"Why it is down."`
}

// Responder lists the provider's links by name.
func (m *Module) Responder(context.Context) (rows []ResponderRow, _ error) {
	for name, port := range m.ports.Snapshot() {
		row := ResponderRow{
			Interface: name, State: "up", Reason: port.reason,
			Requests: port.requests.Load(), Replies: port.replies.Load(), Faults: port.faults.Load(),
			Limited: port.limited.Load(), Discarded: port.discarded.Load(),
			LastFault: *cmp.Or(port.lastFault.Load(), new("")), LastDiscard: *cmp.Or(port.lastDiscard.Load(), new("")),
		}
		if port.reason != "" {
			row.State = "down"
		}
		rows = append(rows, row)
	}
	slices.SortFunc(rows, func(a, b ResponderRow) int { return cmp.Compare(a.Interface, b.Interface) })
	return rows, nil
}
