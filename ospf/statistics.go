package ospf

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// packetCounts is indexed by the type of packet.
type packetCounts [wire.TypeAck + 1]uint64

var packetNames = [...]string{"", "hellos", "descriptions", "requests", "updates", "acks"}

type lsaEvent struct{ kind, what string }

// countLSA counts the unknown types together, since counters outlive their LSAs.
func (in *instance) countLSA(t wire.LSType, what string) {
	kind := "unknown"
	if t.Known() {
		kind = t.String()
	}
	in.lsaEvents[lsaEvent{kind, what}]++
}

// count notes what went wrong with a neighbour, for it and for its interface.
func (n *neighbor) count(event string) {
	n.errors[event]++
	n.iface.events[event]++
}

func listCounts(counts map[string]uint64) (list []string) {
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		list = append(list, fmt.Sprint(name, " ", counts[name]))
	}
	return list
}

// A StatisticRow is one counter that is not zero.
type StatisticRow struct {
	VRF       string `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance  string `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Interface string `json:"interface,omitempty" show:"INTERFACE" doc:"The link that it counts for; empty for the whole instance."`
	Counter   string `json:"counter" show:"COUNTER" doc:"What is counted: packets by type, drops by cause, events, or LSAs by type and fate."`
	Value     uint64 `json:"value" show:"VALUE" doc:"The count since the start, or since it was cleared."`
}

// Statistics lists each instance's counters, and then each link's, by name.
func (m *Module) Statistics(ctx context.Context, only ...string) ([]StatisticRow, error) {
	return gather(ctx, m, (*instance).statisticRows, only...)
}

func (in *instance) statisticRows() (rows []StatisticRow) {
	add := func(link string, counts map[string]uint64) {
		for _, name := range slices.Sorted(maps.Keys(counts)) {
			if counts[name] > 0 {
				rows = append(rows, StatisticRow{in.key.VRF, in.key.Name, link, name, counts[name]})
			}
		}
	}
	counts := maps.Clone(in.events)
	counts["spf-full"], counts["spf-partial"] = in.spfRuns-in.partialRuns, in.partialRuns
	for event, count := range in.lsaEvents {
		counts[fmt.Sprintf("lsas-%s-%s", event.what, event.kind)] = count
	}
	add("", counts)
	for i := range in.interfaces() {
		counts = maps.Clone(i.events)
		for kind, sent := range i.port.packetsSent() {
			counts["sent-"+packetNames[kind]], counts["received-"+packetNames[kind]] = sent, i.receivedByType[kind]
		}
		add(i.name, counts)
	}
	return rows
}

func (p *port) packetsSent() packetCounts {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sentByType
}
