package form

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// An operator thinks of a VRF's circuit as a port and a VLAN. The configuration
// has a sub-interface with a name and a parent. So the form shows port eth0 and
// VLAN 5 for eth0.5, and only one that is named otherwise shows its name.

func (f *Field) circuits() []*Field {
	if circuits := f.At("interfaces"); circuits != nil {
		return circuits.Fields
	}
	return nil
}

// subinterface is the usual name of a VLAN on a port, or the port's if there is no such tag.
func subinterface(port, tag string) string {
	const longest = 15 // Linux's limit. Ports differ at their ends, so the start gives way.
	if n, err := strconv.ParseUint(tag, 10, 12); err != nil || n == 0 || port == "" || strconv.FormatUint(n, 10) != tag {
		return port
	}
	return port[max(len(port)+1+len(tag)-longest, 0):] + "." + tag
}

// circuitName is that of the device, and the port is empty unless the name was made from it.
func circuitName(entry *Field) (name, port string) {
	tag := entry.At("vlan").Value
	if tag == "" || entry.At("parent").Value != "" {
		return entry.Name.Value, ""
	}
	port = strings.TrimSuffix(entry.Name.Value, "."+tag)
	return subinterface(port, tag), port
}

// Circuits names the devices of a VRF.
func (f *Field) Circuits() (names []string) {
	for _, entry := range f.circuits() {
		if name, _ := circuitName(entry); name != "" {
			names = append(names, name)
		}
	}
	return names
}

// addresses has those of all the circuits that can be read.
func (f *Field) addresses() (all []netip.Prefix) {
	for _, entry := range f.circuits() {
		for _, word := range cleanWords(entry.At("addresses").Value) {
			if address, err := netip.ParsePrefix(word); err == nil {
				all = append(all, address)
			}
		}
	}
	return all
}

// likelyCE returns the other address of the first subnet that has room for just two
// hosts, unless that is already the name of an entry.
func (f *Field) likelyCE(entries *Field) string {
	for _, own := range f.addresses() {
		first := own.Masked().Addr()
		switch own.Addr().BitLen() - own.Bits() {
		case 1: // RFC 3021 and RFC 6164 use both addresses.
		case 2:
			first = first.Next()
		default:
			continue
		}
		other := first
		if own.Addr() == first {
			other = first.Next()
		}
		if !slices.ContainsFunc(entries.Fields, func(e *Field) bool { return e.Name.spelling() == other.String() }) {
			return other.String()
		}
	}
	return ""
}

// Expand turns ports with VLANs into sub-interfaces, as a Body needs them.
func (f *Field) Expand() {
	for _, entry := range f.circuits() {
		if name, port := circuitName(entry); port != "" {
			entry.Name.Value, entry.At("parent").Value = name, port
		}
	}
}

// Fold undoes [Field.Expand], for the form to be shown.
func (f *Field) Fold() {
	for _, entry := range f.circuits() {
		name, parent, tag := entry.Name, entry.At("parent"), entry.At("vlan").Value
		switch {
		case parent.Value == "":
		// Port eth0.5 with VLAN 5 would be read back as VLAN 5 on eth0.
		case tag != "" && name.Value == subinterface(parent.Value, tag) && !strings.HasSuffix(parent.Value, "."+tag):
			name.Value, name.Faults = parent.Value, append(name.Faults, parent.Faults...)
			parent.Value, parent.Faults = "", nil
		default:
			name.Hint = Hint{Title: "Sub-interface", Help: "The name of the device that the router makes."}
			parent.More = false
		}
	}
}
