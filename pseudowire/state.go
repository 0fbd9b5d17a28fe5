package pseudowire

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// An EndRow is one circuit or wire of a service.
type EndRow struct {
	Name  string `json:"name" show:"NAME" doc:"The service."`
	Kind  string `json:"kind" show:"KIND" doc:"circuit, or for a wire: wire, segment, mesh, spoke or uplink."`
	End   string `json:"end" show:"END" doc:"A circuit's port and VLANs, or a wire's peer and PW ID."`
	Role  string `json:"role,omitempty" show:"ROLE" doc:"In a redundant pair: primary or secondary."`
	State string `json:"state" show:"STATE" doc:"up while it forwards; standby; or down."`

	Peer         netip.Addr `json:"peer,omitzero" doc:"A wire's far PE."`
	ID           uint32     `json:"pw-id,omitzero" doc:"Its PW ID."`
	InLabel      uint32     `json:"in-label,omitzero" show:"IN LABEL" doc:"The label that this router gave."`
	OutLabel     uint32     `json:"out-label,omitzero" show:"OUT LABEL" doc:"The label that the peer gave."`
	RemoteMTU    uint16     `json:"remote-mtu,omitzero" doc:"The MTU that the peer signals."`
	ControlWord  bool       `json:"control-word,omitzero" doc:"Whether frames have the control word."`
	FlowLabel    bool       `json:"flow-label,omitzero" doc:"Whether frames leave with a flow label."`
	LocalStatus  string     `json:"local-status,omitempty" doc:"The status that this router signals."`
	RemoteStatus string     `json:"remote-status,omitempty" doc:"The status that the peer signals, if it signals any."`
	Backup       string     `json:"backup,omitempty" doc:"Fast reroute on the way to the peer: ready, or in-use while frames take the backup."`
	BFD          bool       `json:"bfd,omitzero" doc:"Whether the wire asks for BFD to its peer."`
	Stale        bool       `json:"stale,omitzero" doc:"Set after a restart, while the previous run's data plane still forwards."`

	InPackets   uint64            `json:"in-packets" show:"IN" doc:"Frames that came in here and were passed on."`
	InBytes     uint64            `json:"in-bytes" doc:"Their bytes, without what this end strips."`
	OutPackets  uint64            `json:"out-packets" show:"OUT" doc:"Frames that left here."`
	OutBytes    uint64            `json:"out-bytes" doc:"Their bytes, without what this end adds."`
	VCCVPackets uint64            `json:"vccv-packets,omitzero" doc:"Packets of the wire's control channel that ended here."`
	Drops       map[string]uint64 `json:"drops,omitempty" doc:"Dropped frames by reason."`
	Reason      string            `json:"reason,omitempty" show:"REASON" doc:"Why it does not forward."`
}

const (
	stateUp      = "up"
	stateStandby = "standby"
	stateDown    = "down"
)

// Pseudowires lists by service the ends of the pseudowires: all, or only the named ones.
func (m *Module) Pseudowires(ctx context.Context, only ...string) ([]EndRow, error) {
	return m.ends(ctx, false, only)
}

// VPLS is [Module.Pseudowires] for the multipoint services.
func (m *Module) VPLS(ctx context.Context, only ...string) ([]EndRow, error) {
	return m.ends(ctx, true, only)
}

// among lists the keys of those services of one kind that are named, or of all without names.
func among[V any](services map[ServiceKey]V, vpls bool, only []string) (keys []ServiceKey) {
	for _, name := range only {
		if _, exists := services[ServiceKey{vpls, name}]; exists {
			keys = append(keys, ServiceKey{vpls, name})
		}
	}
	if len(only) > 0 {
		return keys
	}
	return slices.DeleteFunc(slices.Collect(maps.Keys(services)), func(key ServiceKey) bool { return key.VPLS != vpls })
}

// ends takes many turns of the loop, as each end's counters cost a system call.
func (m *Module) ends(ctx context.Context, vpls bool, only []string) ([]EndRow, error) {
	e := m.engine.Load()
	unmade, err := loop.Ask(ctx, e.loop, func() []EndRow { return e.unmadeRows(vpls, only) })
	if err != nil {
		return nil, err
	}
	rows, err := loop.Collect(ctx, e.loop, func() (connections []*connection) {
		for _, key := range among(e.services, vpls, only) {
			connections = append(connections, e.services[key]...)
		}
		return connections
	}, func(rows []EndRow, c *connection) []EndRow {
		if e.connections[c.shape] != c {
			return rows
		}
		return c.appendRows(rows)
	})
	if len(rows) == 0 {
		rows = unmade
	}
	slices.SortFunc(rows, func(a, b EndRow) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Role, b.Role), cmp.Compare(a.End, b.End))
	})
	return rows, err
}

// unmadeRows stand for the services while there is no data plane.
func (e *engine) unmadeRows(vpls bool, only []string) (rows []EndRow) {
	if e.plane != nil {
		return nil
	}
	for _, key := range among(e.wanted, vpls, only) {
		for _, p := range e.wanted[key].plans {
			end := cmp.Or(p.circuit.String(), p.peers[0].key().String())
			rows = append(rows, EndRow{Name: p.service.Name, Kind: string(p.kind), End: end, State: stateDown, Reason: e.noPlane})
		}
	}
	return rows
}

func (c *connection) appendRows(rows []EndRow) []EndRow {
	add := func(id dataplane.ID, row EndRow) {
		if counted, err := c.e.plane.Counters(id); err == nil { // An end that was never set has none.
			row.InPackets, row.InBytes, row.OutPackets, row.OutBytes = counted.InPackets, counted.InBytes, counted.OutPackets, counted.OutBytes
			row.VCCVPackets, row.Drops = counted.ControlPackets, counted.Drops
		}
		row.Stale = c.e.hold != nil
		rows = append(rows, row)
	}
	if c.circuitID != 0 {
		row := EndRow{Name: c.service.Name, Kind: string(access), End: c.circuit.String()}
		row.State, row.Reason = c.circuitState()
		add(c.circuitID, row)
	}
	for _, w := range c.wires {
		add(w.id, w.row())
	}
	return rows
}

func (c *connection) circuitState() (state, reason string) {
	switch fault := cmp.Or(c.circuitFault, c.planeFault); {
	case c.carriesOn():
		return stateUp, ""
	case fault != "":
		return stateDown, fault
	case c.joined[0] != 0 && c.e.hold != nil:
		return stateDown, restarting
	case c.joined[0] != 0:
		return stateUp, ""
	case c.standby:
		return stateStandby, "the circuit is set to standby"
	}
	return stateDown, "no wire forwards"
}

func (w *wire) state() (state, reason string) {
	c := w.connection
	switch fault := cmp.Or(w.fault(), c.planeFault); {
	case c.carriesOn() && w.isIn(c.followed):
		return stateUp, ""
	case fault != "":
		return stateDown, fault
	case c.circuitFault != "":
		return stateDown, fmt.Sprintf("the circuit %s is down: %s", c.circuit, c.circuitFault)
	case w.joined() && c.e.hold != nil:
		return stateDown, restarting
	case w.joined():
		return stateUp, ""
	case c.standby:
		return stateStandby, "the circuit is set to standby"
	case w.fitness() == peerStandsBy && !c.standsBy(w):
		return stateStandby, fmt.Sprintf("%s signals standby", w.Address)
	case c.kind == switched && w.other().fitness() == faulty:
		return stateDown, "the other segment is down"
	case c.kind == switched:
		return stateStandby, "the other segment stands by"
	case c.redundancy.Revertive && w.Role == primaryRole && w.worthReturningTo():
		return stateStandby, fmt.Sprintf("returning to it in %s", c.timer.Remaining().Round(time.Second))
	}
	return stateStandby, "the other wire is the chosen one"
}

func (w *wire) row() EndRow {
	c := w.connection
	row := EndRow{Name: c.service.Name, Kind: string(c.kind), End: w.key().String(), Peer: w.Address, ID: w.ID, InLabel: uint32(w.label)}
	row.State, row.Reason = w.state()
	row.Backup, row.BFD = w.path.backup, c.wire.BFD != nil
	if len(c.wires) > 1 && c.kind != switched {
		row.Role = w.Role
	}
	if !w.static() {
		row.LocalStatus = w.status().String()
	}
	if s := w.signal; s.Reason == "" {
		row.OutLabel, row.RemoteMTU, row.ControlWord, row.FlowLabel = uint32(s.Label), s.MTU, s.ControlWord, s.SendFlowLabel
		if s.HasStatus {
			row.RemoteStatus = s.Status.String()
		}
	}
	return row
}

// A StationRow is an address that a VPLS has learned.
type StationRow struct {
	Name string          `json:"name" show:"NAME" doc:"The VPLS."`
	MAC  string          `json:"mac" show:"MAC" doc:"The address."`
	End  string          `json:"end" show:"END" doc:"The circuit or wire that it is behind."`
	Age  config.Duration `json:"age" show:"AGE" doc:"How long ago it last sent a frame."`
}

// Stations lists by service the addresses that each VPLS has learned, or only the
// named ones. Each takes a turn of the loop, as the kernel is asked for its list.
func (m *Module) Stations(ctx context.Context, only ...string) (rows []StationRow, err error) {
	e := m.engine.Load()
	keys, err := loop.Rows(ctx, e.loop, func() []ServiceKey { return among(e.bridges, true, only) }, ServiceKey.compare)
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		var failure error
		some, err := loop.Rows(ctx, e.loop, func() (rows []StationRow) {
			rows, failure = e.stationRows(key)
			return rows
		}, func(a, b StationRow) int { return cmp.Compare(a.MAC, b.MAC) })
		if err != nil {
			return nil, err
		} else if failure != nil {
			return nil, failure
		}
		rows = append(rows, some...)
	}
	return rows, nil
}

func (e *engine) stationRows(key ServiceKey) (rows []StationRow, err error) {
	b := e.bridges[key]
	if b == nil {
		return nil, nil
	}
	ends := map[dataplane.ID]string{}
	for c := range b.members {
		ends[c.portID] = c.circuit.String()
		for _, w := range c.wires {
			if w.isIn(c.followed) {
				ends[c.portID] = w.key().String()
			}
		}
	}
	stations, err := e.plane.Learned(b.id)
	for _, s := range stations {
		rows = append(rows, StationRow{key.Name, net.HardwareAddr(s.MAC[:]).String(), ends[s.Port], config.Duration(s.Age.Truncate(time.Second))})
	}
	return rows, err
}

// A DropRow counts the frames from the core that belong to no wire.
type DropRow struct {
	Cause  string `json:"cause" show:"CAUSE" doc:"Why they were dropped, such as unknown-label."`
	Frames uint64 `json:"frames" show:"FRAMES" doc:"How many, since the first service was configured."`
}

// Drops lists them by cause.
func (m *Module) Drops(ctx context.Context) ([]DropRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, func() (rows []DropRow) {
		if e.plane == nil {
			return nil
		}
		counted, _ := e.plane.Counters(0) // They exist as long as the plane does.
		for cause, frames := range counted.Drops {
			rows = append(rows, DropRow{cause, frames})
		}
		return rows
	}, func(a, b DropRow) int { return cmp.Compare(a.Cause, b.Cause) })
}

// Totals are figures of the whole module.
type Totals struct {
	// Repairs counts the times that filters or devices were restored.
	Repairs uint64
	// Rerouted is the number of peers to which frames take a backup path.
	Rerouted int
}

// Totals reads no counters of the data plane.
func (m *Module) Totals(ctx context.Context) (Totals, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() Totals {
		totals := Totals{Repairs: m.repairs.Load()}
		for _, p := range e.paths {
			if p.backup == backupInUse {
				totals.Rerouted++
			}
		}
		return totals
	})
}
