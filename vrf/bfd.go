package vrf

import (
	"fmt"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// restartWait is how long a restart waits for the session of a next hop whose link is up.
const restartWait = 15 * time.Second

// checks are the BFD sessions of one table's static routes. Each refresh of the
// table is a round: it asks about every next hop, and the others' sessions end.
type checks struct {
	bus     *nsm.Bus
	loop    *loop.Loop
	vrf     string
	watches map[checkKey]*check
	// refresh works the table out once for all the sessions that have changed together.
	refresh, giveUp *loop.Timer
}

type checkKey struct {
	hop    nsm.NextHop
	config nsm.BFDConfig
}

type check struct {
	state  nsm.BFDState
	asked  bool // in this round
	cancel func()
}

// RFC 5882 §3.2: a session that the neighbor has switched off says nothing of the path.
func (c *check) passes() bool { return c.state.Up || c.state.AdminDown }

func (c Config) usesBFD() bool {
	for _, route := range c.StaticRoutes {
		if route.BFD != nil {
			return true
		}
	}
	return false
}

// restartTask keeps the kernel's inherited routes until their sessions are known again.
func restartTask(vrf string) nsm.Task {
	if vrf == nsm.Global {
		return nsm.Task{Stage: nsm.CoreRoutes, Instance: "static routes"}
	}
	return nsm.Task{Stage: nsm.SiteRoutes, VRF: vrf, Instance: "static routes"}
}

func newChecks(bus *nsm.Bus, l *loop.Loop, vrf string, refresh func()) *checks {
	c := &checks{bus: bus, loop: l, vrf: vrf, watches: map[checkKey]*check{}, refresh: l.NewTimer(refresh)}
	c.giveUp = l.NewTimer(c.finishRestart)
	if bus.Restart.Awaited(restartTask(vrf)) {
		c.giveUp.Reset(restartWait)
	}
	return c
}

// whyNot is empty if a next hop may be used.
func (c *checks) whyNot(hop nsm.NextHop, config *nsm.BFDConfig) string {
	if config == nil {
		return ""
	}
	w := c.watches[checkKey{hop, *config}]
	if w == nil {
		w = &check{state: nsm.BFDState{Reason: "the session is starting"}}
		// With other timers it is the same session, and the route need not wait to hear so.
		for key, other := range c.watches {
			if key.hop == hop && key.config.Authentication == config.Authentication {
				w.state = other.state
			}
		}
		session := nsm.BFDKey{VRF: c.vrf, Interface: hop.Interface, Peer: hop.Gateway}
		w.cancel = c.bus.BFD.Watch(c.loop, session, nsm.BFDWish{Client: "static", Config: *config}, func(state nsm.BFDState, _ bool) {
			w.state = state
			c.refresh.Within(0)
		})
		c.watches[checkKey{hop, *config}] = w
	}
	if w.asked = true; w.passes() {
		return ""
	}
	return fmt.Sprintf("BFD with %s is down: %s", hop.Gateway, w.state.Reason)
}

// finishRound comes when the round's routes are in the RIB.
func (c *checks) finishRound(linksKnown bool) {
	complete := linksKnown
	for key, w := range c.watches {
		if !w.asked {
			w.cancel()
			delete(c.watches, key)
			continue
		}
		w.asked, complete = false, complete && w.passes()
	}
	if complete {
		c.finishRestart()
	}
}

func (c *checks) finishRestart() {
	c.giveUp.Stop()
	c.bus.Restart.Finish(restartTask(c.vrf))
}

func (c *checks) close() {
	c.refresh.Stop()
	for _, w := range c.watches {
		w.cancel()
	}
	c.finishRestart()
}
