package webui

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// coreMapPage reads nothing that grows with the routes and wires of other PEs than the chosen one.
func coreMapPage(v *visit) (page, error) {
	status, err := v.router()
	if err != nil {
		return page{}, err
	}
	rows, err := state[linkstate.Row](v, "topology", nil)
	if err != nil {
		return page{}, err
	}
	pes, err := state[router.RemotePERow](v, "remote-pes", nil)
	if err != nil {
		return page{}, err
	}
	p, problem := page{title: "Core map", section: "/core", live: true}, ""
	var chosen *router.LabelPath
	to := strings.Trim(v.param("to"), " \t,")
	if address, err := netip.ParseAddr(to); err == nil && address.Is4() {
		known, err := get[router.LabelPath](v, "/label-paths/"+address.String(), nil)
		if err != nil {
			return page{}, err
		}
		chosen, p.title = &known, "Path to "+address.String()
	} else if to != "" {
		p.status, p.live = http.StatusBadRequest, false
		problem = fmt.Sprintf("%.60q is not an IPv4 address. Choose a router from the list or the map.", to)
	}
	p.body = mapView(newCoreMap(status, rows, pes, chosen, v.param("view") == "path"), problem)
	return p, nil
}
