package diagnose

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// A Finding is the outcome of one check.
type Finding struct {
	Check   string  `json:"check" show:"CHECK" enum:"module,port,sysctl,mtu,offload,family,router-id" doc:"The kind of check."`
	Subject string  `json:"subject" show:"OF" doc:"The module, interface, setting or address."`
	State   Verdict `json:"state" show:"STATE" enum:"ok,warning,fault" doc:"fault if it loses packets of the configured services, or lets a customer in."`
	Seen    string  `json:"seen" show:"SEEN" doc:"The value that was found, and what follows from it."`
	Mend    string  `json:"mend,omitempty" doc:"What to do about a warning or a fault."`
}

// A Report is all that the doctor found.
type Report struct {
	State    Verdict   `json:"state" enum:"ok,warning,fault" doc:"The worst of the findings."`
	Findings []Finding `json:"findings" doc:"The findings, by check."`
}

type doctor struct {
	machine Machine
	config  *model.Config
	// running is false if a daemon has yet to make its own settings.
	running bool
	// devices has the configured links by name, and ports those with Ethernet circuits.
	devices  map[string]nsm.Device
	ports    map[string]int
	findings []Finding
}

// Examine says whether a machine can carry a configuration. Unless a daemon is
// running with it, what the daemon would set by itself is no fault.
func Examine(machine Machine, config *model.Config, running bool) Report {
	d := &doctor{machine: machine, config: config, running: running, ports: ethernetPorts(config)}
	d.listDevices()
	d.checkModules()
	d.checkPorts()
	d.checkSysctls()
	d.checkMTUs()
	d.checkOffloads()
	d.checkFamilies()
	d.checkRouterID()
	report := Report{State: OK, Findings: d.findings}
	for _, finding := range d.findings {
		if finding.State != OK && report.State != Fault {
			report.State = finding.State
		}
	}
	return report
}

func (d *doctor) note(check, subject string, state Verdict, seen, mend string) {
	d.findings = append(d.findings, Finding{check, subject, state, seen, mend})
}

// ethernetPorts has the ports of Ethernet circuits, with the MTU that each needs.
func ethernetPorts(config *model.Config) map[string]int {
	ports := map[string]int{}
	need := func(more map[string]int) {
		for name, mtu := range more {
			ports[name] = max(ports[name], mtu)
		}
	}
	for _, line := range config.Pseudowires {
		need(line.Ports())
	}
	for _, lan := range config.VPLS {
		need(lan.Ports())
	}
	return ports
}

func (d *doctor) listDevices() {
	d.devices = map[string]nsm.Device{"lo": {Name: "lo"}}
	var parents []string
	tables := map[string]model.Routing{nsm.Global: d.config.Routing}
	for name, v := range d.config.VRFs {
		tables[name] = v.Routing
	}
	for vrf, table := range tables {
		for name, i := range table.Interfaces {
			device := nsm.Device{Name: name, VRF: vrf, Parent: i.Parent, MTU: int(i.MTU), Addresses: i.Addresses}
			if vrf != nsm.Global {
				device.Role = nsm.Circuit
			}
			d.devices[name], parents = device, append(parents, i.Parent)
		}
	}
	for _, name := range slices.AppendSeq(parents, maps.Keys(d.ports)) {
		if _, listed := d.devices[name]; !listed && name != "" {
			d.devices[name] = nsm.Device{Name: name, Role: nsm.Trunk, Ethernet: d.ports[name] != 0}
		}
	}
}

func (d *doctor) deviceNames() []string { return slices.Sorted(maps.Keys(d.devices)) }

func (d *doctor) checkPorts() {
	present := 0
	for _, name := range d.deviceNames() {
		switch _, exists := d.machine.Link(name); {
		case d.devices[name].Parent != "" || name == "lo":
		case exists:
			present++
		default:
			d.note("port", name, Warning, "the machine has no such interface, so what uses it is down", "correct the name, or add the port; ip link lists them")
		}
	}
	if present > 0 {
		d.note("port", "configured ports", OK, fmt.Sprintf("%d present", present), "")
	}
}

func (d *doctor) checkRouterID() {
	id := d.config.RouterID
	note := func(state Verdict, seen, mend string) { d.note("router-id", id.String(), state, seen, mend) }
	if d.config.LDP == nil && d.config.BGP == nil {
		note(OK, "without LDP or BGP it is only a name", "")
		return
	}
	holder, address := d.holderOf(id)
	link, _ := d.machine.Link(holder)
	onLoopback := fmt.Sprintf("add %s to interfaces.lo.addresses", host(id))
	switch {
	case holder == "":
		note(Fault, "no provider interface has this address, so other routers cannot reach it", onLoopback)
	case !address.IsSingleIP():
		note(Fault, fmt.Sprintf("%s has it as %s, and a label path needs a /32", holder, address), onLoopback+", in place of that")
	case !link.Loopback:
		note(Warning, fmt.Sprintf("it is on %s, and goes down with that link", holder), onLoopback+", in place of that")
	case d.announced(holder):
		note(OK, fmt.Sprintf("%s on %s, which is in OSPF", address, holder), "")
	case len(d.config.OSPF) == 0:
		note(Warning, fmt.Sprintf("%s is on %s, but no IGP runs", address, holder), "run OSPF on it and the core links, or give the other routers static routes")
	default:
		note(Fault, fmt.Sprintf("%s is in no OSPF area, so other routers have no route to %s", holder, address),
			fmt.Sprintf("add %s to the interfaces of an area, as passive", holder))
	}
}

// holderOf finds the provider's link that has an address, or is to be given it.
func (d *doctor) holderOf(id netip.Addr) (holder string, address netip.Prefix) {
	for _, name := range d.deviceNames() {
		link, _ := d.machine.Link(name)
		device := d.devices[name]
		if !d.running {
			link.Addresses = slices.Concat(device.Addresses, link.Addresses)
		}
		for _, a := range link.Addresses {
			if device.Role == nsm.Provider && a.Addr() == id && a.Bits() > address.Bits() {
				holder, address = name, a
			}
		}
	}
	return holder, address
}

func (d *doctor) announced(link string) bool {
	for _, instance := range d.config.Instances() {
		if _, listed := instance.Interfaces()[link]; !instance.RoutesIPv6() && (listed || instance.Redistribute.Connected != nil) {
			return true
		}
	}
	return false
}
