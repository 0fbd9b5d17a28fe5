package pseudowire

import (
	"fmt"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A vigil is one wish for BFD to a peer, shared by the wires that have the same.
type vigil struct {
	wires  int
	cancel func()
}

// The zero vigilKey stands for no BFD.
type vigilKey struct {
	local  netip.Addr
	config nsm.BFDConfig
}

// followBFD makes or changes the wire's wish, as it is configured.
func (w *wire) followBFD() {
	var key vigilKey
	if config := w.connection.wire.BFD; config != nil {
		key = vigilKey{*w.connection.e.address.Load(), *config}
	}
	w.keepVigil(key)
}

// keepVigil takes the new wish before it drops the old, so that the session lasts.
func (w *wire) keepVigil(key vigilKey) {
	e, p, old := w.connection.e, w.path, w.vigil
	if key == old {
		return
	}
	if w.vigil = key; key != (vigilKey{}) {
		if p.vigils[key] == nil {
			p.vigils[key] = &vigil{cancel: e.bus.BFD.Watch(e.loop, nsm.BFDKey{Local: key.local, Peer: p.peer}, nsm.BFDWish{Client: "l2vpn", Config: key.config}, p.bfdChanged)}
		}
		p.vigils[key].wires++
	}
	if v := p.vigils[old]; v != nil {
		if v.wires--; v.wires == 0 {
			v.cancel()
			delete(p.vigils, old)
		}
	}
	// A failure ends with its session.
	if len(p.vigils) == 0 || old.local.IsValid() && key.local.IsValid() && old.local != key.local {
		p.silence = ""
	}
}

// bfdChanged takes neither AdminDown nor a session that was never up for a
// failure (RFC 5882 §3.2, §3.3).
func (p *path) bfdChanged(state nsm.BFDState, failed bool) {
	before := p.silence
	if state.Up || state.AdminDown {
		p.silence, p.heard = "", true
	} else if failed || state.Fallen && !p.heard {
		p.silence = fmt.Sprintf("BFD to %s is down: %s", p.peer, state.Reason)
	}
	for w := range p.wires {
		if p.silence != before && w.vigil != (vigilKey{}) {
			w.connection.evaluate()
		}
	}
}

// silence says how BFD has failed, if the wire has it.
func (w *wire) silence() string {
	if w.vigil == (vigilKey{}) {
		return ""
	}
	return w.path.silence
}
