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
	id, types := wire.InformationID, [...]wire.LSType{wire.LSOpaqueLink, wire.LSOpaqueArea, wire.LSOpaqueAS}
	if in.v3() {
		id, types = 0, [...]wire.LSType{wire.LSInformationLink, wire.LSInformationArea, wire.LSInformationAS}
	}
	announce := func(db *database, scope wire.Scope, options wire.Options, wanted bool) {
		if wanted {
			db.originate(types[scope], id, options, can)
		} else {
			db.withdraw(types[scope], id)
		}
	}
	announce(in.external, wire.ScopeAS, externalOptions, in.RouterInformation == "as")
	for _, a := range in.areas {
		announce(a.db, wire.ScopeArea, a.options(), in.RouterInformation == "area" || in.RouterInformation == "as" && a.nssa) // §2.7
		for _, i := range a.interfaces {
			announce(i.db, wire.ScopeLink, a.options(), in.RouterInformation == "link" && i.state >= interfaceWaiting)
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
