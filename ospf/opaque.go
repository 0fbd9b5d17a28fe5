package ospf

import "github.com/selvedge-pe/selvedge/ospf/internal/wire"

// describeCapabilities originates the router information LSA in its scope (RFC 7770).
func (in *instance) describeCapabilities() {
	can := wire.CanOverload | wire.CanPointToPointOverLAN
	if in.GracefulRestart.Enabled {
		can |= wire.CanRestart
	}
	if in.GracefulRestart.Helper.Policy != "never" {
		can |= wire.CanHelp
	}
	announce := func(db *database, t wire.LSType, options wire.Options, wanted bool) {
		if wanted {
			db.originate(t, wire.InformationID, options, can)
		} else {
			db.withdraw(t, wire.InformationID)
		}
	}
	announce(in.external, wire.LSOpaqueAS, externalOptions, in.RouterInformation == "as")
	for _, a := range in.areas {
		announce(a.db, wire.LSOpaqueArea, a.options(), in.RouterInformation == "area" || in.RouterInformation == "as" && a.nssa) // §2.7
		for _, i := range a.interfaces {
			announce(i.db, wire.LSOpaqueLink, a.options(), in.RouterInformation == "link" && i.state >= interfaceWaiting)
		}
	}
}

// switchOpaque starts every exchange again, since that is where the capability is agreed.
func (in *instance) switchOpaque() {
	each := func(act func(*database, *lsa)) {
		for _, db := range in.databases() {
			for key, l := range db.lsas {
				if key.Type.Opaque() {
					act(db, l)
				}
			}
		}
	}
	each(func(db *database, l *lsa) {
		if l.Key().Router == in.id {
			db.flush(l)
		}
	})
	for i := range in.interfaces() {
		i.drainFloods()
		i.exchangeAgain("opaque LSAs were switched on or off")
	}
	each((*database).remove)
}
