package webui

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// A farEnd is what another PE needs for its wires to meet a service's here.
type farEnd struct {
	pe   netip.Addr
	yaml string
}

// This router cannot know the far PE's port, so its own stands in, or any if it has none.
const (
	farPort     = "eth1"
	farPortNote = "# Put in that PE's own port and VLAN.\n"
)

// This router knows only its own wires, and not those of a PE that shares a CE with it.
const (
	twoPrimariesNote = "# If the two far PEs share a CE, give one of them standby: true.\n"
	sharedCENote     = "# If the CE at the other end is on two PEs, add a peer for its other PE.\n"
)

// transport is LDP's transport address as of a revision, if one is configured.
type transport struct {
	revision uint64
	address  netip.Addr
}

// transportAddress is remembered until the next revision, as a live page asks
// often and the API has it only in the whole configuration.
func (v *visit) transportAddress() (netip.Addr, error) {
	latest, err := get[[]commit.Revision](v, "/revisions", pairs("limit", "1"))
	if err != nil {
		return netip.Addr{}, err
	}
	revision := first(latest).Number
	if known := v.server.transport.Load(); known != nil && known.revision == revision {
		return known.address, nil
	}
	whole, err := get[struct {
		LDP struct {
			TransportAddress netip.Addr `json:"transport-address"`
		} `json:"ldp"`
	}](v, "/config", nil)
	if err == nil {
		v.server.transport.Store(&transport{revision, whole.LDP.TransportAddress})
	}
	return whole.LDP.TransportAddress, err
}

func (v *visit) farEnds(key model.Key, routerID netip.Addr) ([]farEnd, error) {
	// A far PE's targeted hellos are heard at the transport address only.
	here, err := v.transportAddress()
	if err != nil {
		return nil, err
	}
	here = cmp.Or(here, routerID)
	if key.Kind == model.KindVPLS {
		lan, err := get[model.VPLS](v, "/"+key.String(), nil)
		return farLANs(lan, here), err
	}
	line, err := get[model.Pseudowire](v, "/"+key.String(), nil)
	return farLines(line, here), err
}

func farEndOf(pe netip.Addr, service model.Part, notes string) farEnd {
	return farEnd{pe, farPortNote + notes + string(config.Encode(service).YAML())}
}

// settingsFor leaves out what is about signalling, if all the wires are static.
func settingsFor(wires []pseudowire.PeerConfig, settings pseudowire.WireConfig) pseudowire.WireConfig {
	if !slices.ContainsFunc(wires, func(w pseudowire.PeerConfig) bool { return w.InLabel == 0 }) {
		settings.SignalledMTU, settings.MTUIgnore = 0, false
	}
	return settings
}

// wiresBack turns the wires to one PE round. Only two to the same PE make a pair
// there; a lone one is a primary, and follows the status that it is signalled.
func wiresBack(wires []pseudowire.PeerConfig, pe, here netip.Addr) (back []pseudowire.PeerConfig) {
	for _, w := range wires {
		if w.Address == pe {
			back = append(back, pseudowire.PeerConfig{Address: here, ID: w.ID, Role: w.Role, InLabel: w.OutLabel, OutLabel: w.InLabel})
		}
	}
	if len(back) == 1 {
		back[0].Role = "primary"
	}
	return back
}

func farPEs(wires []pseudowire.PeerConfig) (pes []netip.Addr) {
	for _, w := range wires {
		if !slices.Contains(pes, w.Address) {
			pes = append(pes, w.Address)
		}
	}
	return pes
}

func farCircuit(own pseudowire.CircuitConfig) pseudowire.CircuitConfig {
	own.Interface = cmp.Or(own.Interface, farPort)
	return own
}

func farLines(line model.Pseudowire, here netip.Addr) (ends []farEnd) {
	pes, notes := farPEs(line.Peers), ""
	if len(pes) == 2 && line.Peers[0].Role == line.Peers[1].Role {
		notes = twoPrimariesNote + sharedCENote
	} else if line.Standby {
		notes = sharedCENote
	}
	add := func(pe netip.Addr, wires []pseudowire.PeerConfig) {
		far := model.Pseudowire{Notes: line.Notes}
		if far.Peers = wiresBack(wires, pe, here); len(far.Peers) > 1 {
			far.Revertive, far.RevertDelay = line.Revertive, line.RevertDelay
		}
		far.CircuitConfig, far.WireConfig = farCircuit(line.CircuitConfig), settingsFor(far.Peers, line.WireConfig)
		ends = append(ends, farEndOf(pe, &far, notes))
	}
	for _, pe := range pes {
		add(pe, line.Peers)
	}
	// Each segment ends in a service of its own, even if both go to one PE.
	for i, segment := range line.Segments {
		add(segment.Address, line.Segments[i:i+1])
	}
	return ends
}

func farLANs(lan model.VPLS, here netip.Addr) (ends []farEnd) {
	add := func(pe netip.Addr, join func(*model.VPLS)) {
		far := model.VPLS{Notes: lan.Notes}
		far.ID, far.WireConfig, far.MACAgeing, far.MACLimit = lan.ID, lan.WireConfig, lan.MACAgeing, lan.MACLimit
		far.Circuits = []pseudowire.CircuitConfig{farCircuit(first(lan.Circuits))}
		join(&far)
		ends = append(ends, farEndOf(pe, &far, ""))
	}
	for i, pe := range lan.Mesh {
		add(pe, func(far *model.VPLS) { far.Mesh = slices.Replace(slices.Clone(lan.Mesh), i, i+1, here) })
	}
	for _, pe := range farPEs(lan.Spokes) {
		add(pe, func(far *model.VPLS) {
			far.Uplink = &pseudowire.RedundancyConfig{Peers: wiresBack(lan.Spokes, pe, here)}
			far.WireConfig = settingsFor(far.Uplink.Peers, lan.WireConfig)
		})
	}
	if lan.Uplink != nil {
		for _, pe := range farPEs(lan.Uplink.Peers) {
			add(pe, func(far *model.VPLS) {
				far.Spokes = wiresBack(lan.Uplink.Peers, pe, here)
				far.WireConfig = settingsFor(far.Spokes, lan.WireConfig)
				for i := range far.Spokes {
					far.Spokes[i].Role = "primary" // The access switch chooses.
				}
			})
		}
	}
	return ends
}
