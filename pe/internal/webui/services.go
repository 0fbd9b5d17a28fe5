package webui

import (
	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func plural(kind model.Kind) string {
	return map[model.Kind]string{model.KindVRF: "VRFs", model.KindPseudowire: "Pseudowires", model.KindVPLS: "VPLS"}[kind]
}

func serviceAddress(key model.Key) string { return link("/" + key.String()) }

var purposes = map[model.Kind]string{
	model.KindVRF:        "A VRF is one customer's routing table. Its route targets join it to the customer's sites on other PEs.",
	model.KindPseudowire: "A pseudowire carries a port or a VLAN to another PE, with a second wire in reserve if you like.",
	model.KindVPLS:       "A VPLS bridges a customer's ports on any number of PEs into one LAN.",
}

func serviceList(kind model.Kind) handler {
	fields, hint := []string{"peers=Far PEs", "pw-ids"}, "Name, description, port, far PE or PW ID"
	if kind == model.KindVRF {
		fields, hint = []string{"rd", "route-targets"}, "Name, description, port, RD or route target"
	}
	states := filter{"state", "State", choose(kind == model.KindVRF, []string{"up", "down"}, []string{"up", "standby", "down"})}
	return func(v *visit) (page, error) {
		rows := v.browse("services", pairs("where", "kind="+string(kind)), "name", "state", "circuits", fields[0], fields[1], "labels").
			with("name", "prose", func(r row) templ.Component { return serviceName(kind, r) }).
			with("state", "prose", serviceState)
		rows.identity = "name"
		return page{title: plural(kind), section: "/" + string(kind), live: true, body: serviceListView(kind, rows, hint, states)}, nil
	}
}
