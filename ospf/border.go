package ospf

import (
	"cmp"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// The values of abr-type. Cisco's and IBM's are those of RFC 3509.
const (
	standardABR = "standard"
	ciscoABR    = "cisco"
	ibmABR      = "ibm"
	shortcutABR = "shortcut"
)

// A role is the router's place among its areas.
type role struct {
	abr bool
	// detached is set if the router has no Full neighbour in the backbone, and
	// its abr-type lets it heed the summaries of other areas then.
	detached bool
	// enclosed is set if the router is in an NSSA, and in no normal area that is up.
	enclosed bool
}

func (in *instance) currentRole() role {
	active, r := 0, role{enclosed: in.hasNSSA()}
	for _, a := range in.areas {
		if a.active() {
			active++
			r.enclosed = r.enclosed && a.stub
		}
	}
	backbone := in.area(wire.Backbone)
	switch in.ABRType { // RFC 3509 §2.1
	case ciscoABR:
		r.abr = active > 1 && backbone != nil && backbone.active()
	case ibmABR:
		r.abr = active > 1 && backbone != nil
	default:
		// RFC 4577 §4.2.3: the VPN backbone makes every PE a border router.
		r.abr = active > 1 || in.pe
	}
	if cmp.Or(in.ABRType, standardABR) != standardABR {
		r.detached = backbone == nil || !slices.ContainsFunc(backbone.interfaces, (*iface).hasAdjacency)
	}
	return r
}

func (i *iface) hasAdjacency() bool { return slices.ContainsFunc(i.neighbors, (*neighbor).adjacent) }

// heeded reports whether the area's summaries give routes (RFC 2328 §16.2, RFC 3509 §2.2).
func (a *area) heeded() bool {
	return !a.in.abr || a.id == wire.Backbone || a.in.detached && a.config.Shortcut != "disable"
}

// offersShortcut reports whether this router agrees to shortcuts through the area.
// They are taken once all its border routers do, or else packets could loop.
func (a *area) offersShortcut() bool {
	return a.in.abr && a.in.ABRType == shortcutABR && a.id != wire.Backbone && (a.config.Shortcut == "enable" || a.heeded())
}

func (a *area) routerFlags() (flags wire.RouterFlags) {
	for flag, set := range map[wire.RouterFlags]bool{
		wire.FlagABR:        a.in.abr,
		wire.FlagASBR:       a.in.asbr() && (!a.stub || a.nssa),
		wire.FlagVirtual:    a.carriesVirtualLink(),
		wire.FlagTranslator: a.alwaysTranslates(),
		wire.FlagShortcut:   a.offersShortcut(),
	} {
		if set {
			flags |= flag
		}
	}
	return flags
}
