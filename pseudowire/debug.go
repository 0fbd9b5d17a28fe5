package pseudowire

import (
	"context"
	"log/slog"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// debugLog returns a logger for the wire, or nil while debugging is off.
func (w *wire) debugLog() *slog.Logger {
	c := w.connection
	if !c.e.log.Enabled(context.Background(), slog.LevelDebug) {
		return nil
	}
	return c.e.log.With("service", c.service.Name, "neighbor", w.Address, "pw-id", w.ID)
}

func (w *wire) debugOffer(offer nsm.WireOffer) {
	switch log := w.debugLog(); {
	case log == nil:
	case offer.Withheld:
		log.Debug("label withheld")
	default:
		log.Debug("label offered", "label", offer.Label.String(), "type", typeName(offer.Tagged), "mtu", offer.MTU,
			"control-word", offer.ControlWord, "status", offer.Status.String())
	}
}

// debugSignal logs what the peer now says, and what the wire has made of it.
func (w *wire) debugSignal() {
	log := w.debugLog()
	if log == nil {
		return
	}
	state, reason := w.state()
	if s := w.signal; s.Reason == "" {
		log = log.With("label", s.Label.String(), "type", typeName(s.Tagged), "mtu", s.MTU, "control-word", s.ControlWord, "status", s.Status.String())
	}
	log.Debug("signal heard", "state", state, "reason", reason)
}
