package router

import (
	"context"
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// A TrafficRow counts what passes between a service and its customer.
type TrafficRow struct {
	Kind       model.Kind `json:"kind" show:"KIND" doc:"vrfs, pseudowires or vpls."`
	Name       string     `json:"name" show:"NAME" doc:"The service's name."`
	InPackets  uint64     `json:"in-packets" show:"IN PACKETS" doc:"Packets that came in by its circuits. A VPLS's spokes and a switched pseudowire's segments count as circuits. The sum falls when a circuit is removed or made anew."`
	InBytes    uint64     `json:"in-bytes" show:"IN BYTES" doc:"Their bytes."`
	OutPackets uint64     `json:"out-packets" show:"OUT PACKETS" doc:"Packets that left by its circuits."`
	OutBytes   uint64     `json:"out-bytes" show:"OUT BYTES" doc:"Their bytes."`
}

// CircuitTraffic is one circuit's share of a service's traffic.
type CircuitTraffic struct {
	Service model.Key
	Circuit string
	kernel.Traffic
}

// Traffic lists by kind and name the services that are like a key, as in [Router.Services].
func (r *Router) Traffic(ctx context.Context, like model.Key) ([]TrafficRow, error) {
	keys, names := r.services(like).Keys(), map[model.Kind][]string{}
	for _, key := range keys {
		names[key.Kind] = append(names[key.Kind], key.Name)
	}
	var circuits []CircuitTraffic
	for kind, only := range names {
		more, err := r.trafficOf(ctx, kind, only)
		if err != nil {
			return nil, err
		}
		circuits = append(circuits, more...)
	}
	rows, index := make([]TrafficRow, len(keys)), make(map[model.Key]*TrafficRow, len(keys))
	for i, key := range keys {
		rows[i], index[key] = TrafficRow{Kind: key.Kind, Name: key.Name}, &rows[i]
	}
	for _, c := range circuits {
		if row := index[c.Service]; row != nil {
			row.InPackets += c.InPackets
			row.InBytes += c.InBytes
			row.OutPackets += c.OutPackets
			row.OutBytes += c.OutBytes
		}
	}
	return rows, nil
}

func (r *Router) trafficOf(ctx context.Context, kind model.Kind, only []string) ([]CircuitTraffic, error) {
	if kind != model.KindVRF {
		ends, err := r.ends(ctx, kind, only...)
		return endTraffic(kind, ends), err
	}
	links, err := r.kernel.Links(ctx, only...)
	if err != nil {
		return nil, err
	}
	circuits := map[int]nsm.Device{}
	for _, l := range links {
		circuits[l.State.Index] = l.Device
	}
	return circuitTraffic(circuits)
}

// VRFTraffic has the kernel's counters for those circuits of the VRFs that exist. It waits for no module.
func (r *Router) VRFTraffic() ([]CircuitTraffic, error) {
	links, circuits := r.bus.Links.Snapshot(), map[int]nsm.Device{}
	for name, device := range r.bus.Devices.Snapshot() {
		circuits[links[name].Index] = device
	}
	return circuitTraffic(circuits)
}

// circuitTraffic takes devices by the indexes of their links, and uses the map up.
func circuitTraffic(devices map[int]nsm.Device) (circuits []CircuitTraffic, err error) {
	maps.DeleteFunc(devices, func(index int, device nsm.Device) bool { return index == 0 || device.Role != nsm.Circuit })
	links, err := kernel.ReadTraffic(slices.Collect(maps.Keys(devices)))
	for index, device := range devices {
		if counted, exists := links[index]; exists {
			circuits = append(circuits, CircuitTraffic{model.Key{Kind: model.KindVRF, Name: device.VRF}, device.Name, counted})
		}
	}
	return circuits, err
}

// EthernetTraffic has the counters of the pseudowires' and VPLSs' circuits. As it
// must visit every wire for them, it also counts the wires by state.
func (r *Router) EthernetTraffic(ctx context.Context) (circuits []CircuitTraffic, wires map[string]int, err error) {
	wires = map[string]int{}
	for _, kind := range []model.Kind{model.KindPseudowire, model.KindVPLS} {
		ends, err := r.ends(ctx, kind)
		if err != nil {
			return nil, nil, err
		}
		for _, end := range ends {
			if end.Kind != "circuit" {
				wires[end.State]++
			}
		}
		circuits = append(circuits, endTraffic(kind, ends)...)
	}
	return circuits, wires, nil
}

func (r *Router) ends(ctx context.Context, kind model.Kind, only ...string) ([]pseudowire.EndRow, error) {
	if kind == model.KindVPLS {
		return r.L2VPN.VPLS(ctx, only...)
	}
	return r.L2VPN.Pseudowires(ctx, only...)
}

func endTraffic(kind model.Kind, ends []pseudowire.EndRow) (circuits []CircuitTraffic) {
	for _, end := range ends {
		if end.Kind == "circuit" || end.Kind == "spoke" || end.Kind == "segment" {
			counted := kernel.Traffic{InPackets: end.InPackets, InBytes: end.InBytes, OutPackets: end.OutPackets, OutBytes: end.OutBytes}
			circuits = append(circuits, CircuitTraffic{model.Key{Kind: kind, Name: end.Name}, end.End, counted})
		}
	}
	return circuits
}
