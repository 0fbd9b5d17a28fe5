package diagnose

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

const (
	labelSize      = 4
	tagSize        = 4
	ethernetHeader = 14
	ethernetMTU    = 1500
	// customerTags is how many tags of its own a frame may have beyond a wire's MTU.
	customerTags = 2
)

func inVPN(v *model.VRF) bool       { return v.RD != nil }
func isVLAN(device nsm.Device) bool { return device.Parent != "" }

// frameSize is the size of a wire's largest untagged frame under the transport labels, and its sum in words.
func frameSize(wire pseudowire.WireConfig) (size int, sum string) {
	size, sum = int(wire.MTU), fmt.Sprint(wire.MTU)
	add := func(used bool, bytes int, what string) {
		if used {
			size, sum = size+bytes, fmt.Sprintf("%s + %d %s", sum, bytes, what)
		}
	}
	add(true, ethernetHeader, "header")
	add(wire.Type == "tagged", tagSize, "tag")
	add(wire.ControlWord, labelSize, "control word")
	add(wire.FlowLabel, labelSize, "flow label")
	add(true, labelSize, "wire label")
	return size, sum
}

// A load is the largest packet that a service puts on a core link.
type load struct {
	size         int
	service, sum string
}

func (l *load) consider(size int, service, sum string) {
	if size += labelSize; size > l.size {
		*l = load{size, service, fmt.Sprintf("%s + %d transport label", sum, labelSize)}
	}
}

func (d *doctor) largestLoads() (routed, bridged load) {
	for _, name := range d.deviceNames() {
		if device := d.devices[name]; device.Role == nsm.Circuit && inVPN(d.config.VRFs[device.VRF]) {
			mtu := cmp.Or(d.mtuOf(name), ethernetMTU)
			routed.consider(mtu+labelSize, fmt.Sprintf("%s of VRF %s", name, device.VRF), fmt.Sprintf("%d + %d VPN label", mtu, labelSize))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.config.Pseudowires)) {
		size, sum := frameSize(d.config.Pseudowires[name].WireConfig)
		bridged.consider(size, "pseudowire "+name, sum)
	}
	for _, name := range slices.Sorted(maps.Keys(d.config.VPLS)) {
		if v := d.config.VPLS[name]; len(v.Mesh)+len(v.Spokes) > 0 || v.Uplink != nil {
			size, sum := frameSize(v.WireConfig)
			bridged.consider(size, "VPLS "+name, sum)
		}
	}
	return routed, bridged
}

// mtuOf is the MTU that a link has or will be given, or zero if it is absent.
func (d *doctor) mtuOf(name string) int {
	device := d.devices[name]
	link, exists := d.machine.Link(name)
	switch {
	case exists && (d.running || device.MTU == 0):
		return link.MTU
	case device.MTU == 0 && isVLAN(device):
		return cmp.Or(d.devices[device.Parent].MTU, ethernetMTU)
	}
	return device.MTU
}

func (d *doctor) checkMTUs() {
	routed, bridged := d.largestLoads()
	largest := slices.MaxFunc([]load{routed, bridged}, func(a, b load) int { return cmp.Compare(a.size, b.size) })
	if d.config.LDP == nil || largest.size == 0 {
		return
	}
	ample := max(routed.size, bridged.size+customerTags*tagSize)
	for _, name := range slices.Sorted(maps.Keys(d.config.LDP.Interfaces)) {
		mtu := d.mtuOf(name)
		mend := fmt.Sprintf("set interfaces.%s.mtu to %d or more, and likewise on every core link", name, ample)
		switch needs := fmt.Sprintf("%s needs %d (%s)", largest.service, largest.size, largest.sum); {
		case mtu == 0: // The port is absent, which is a finding of its own.
		case mtu < largest.size:
			d.note("mtu", name, Fault, fmt.Sprintf("%d, but %s", mtu, needs), mend)
		case mtu < ample:
			d.note("mtu", name, Warning, fmt.Sprintf("%d; full frames of %s need %d if they have two tags of the customer's", mtu, bridged.service, ample), mend)
		default:
			d.note("mtu", name, OK, fmt.Sprintf("%d; %s", mtu, needs), "")
		}
	}
}
