package webui

import (
	"cmp"
	"errors"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/events"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

const overviewRows = 8

type summary struct {
	router router.StatusRow

	states      map[model.Kind]tally
	down        []router.ServiceRow
	servicesErr error

	adjacencies []adjacency // those that are down first
	coreErr     error

	routed, bridged meter
	trafficErr      error

	events    []events.Event
	eventsErr error
}

// A tally counts things by their state.
type tally struct{ up, standby, down int }

func (t tally) all() int { return t.up + t.standby + t.down }

func (t tally) plus(tone string) tally {
	switch tone {
	case "good":
		t.up++
	case "idle":
		t.standby++
	default:
		t.down++
	}
	return t
}

// An adjacency is a neighbor in the core, or a link that should have one.
type adjacency struct{ protocol, with, state, reason string }

func overview(v *visit) (page, error) {
	s := summary{states: map[model.Kind]tally{}}
	var err error
	if s.router, err = v.router(); err != nil {
		return page{}, err
	}
	var services []router.ServiceRow
	services, s.servicesErr = state[router.ServiceRow](v, "services", nil)
	for _, service := range services {
		if s.states[service.Kind] = s.states[service.Kind].plus(toneOf(service.State)); service.State == "down" {
			s.down = append(s.down, service)
		}
	}
	var traffic []router.TrafficRow
	traffic, s.trafficErr = state[router.TrafficRow](v, "traffic", nil)
	for _, t := range traffic {
		choose(t.Kind == model.KindVRF, &s.routed, &s.bridged).add(t.InBytes, t.OutBytes)
	}
	s.adjacencies, s.coreErr = v.adjacencies()
	s.events, s.eventsErr = state[events.Event](v, "events", pairs("limit", digits(overviewRows)))
	return page{title: "Overview", section: "/", live: true, body: overviewView(s)}, nil
}

func (s summary) core() (t tally) {
	for _, a := range s.adjacencies {
		t = t.plus(toneOf(a.state))
	}
	return t
}

// eventTone does not alarm over what went down on purpose, such as a wire that stands by.
func eventTone(e events.Event) string {
	if toneOf(e.Severity) == "idle" {
		return choose(e.State == "up", "good", "idle")
	}
	return choose(e.State == "down", "bad", toneOf(e.Severity))
}

// adjacencies also has the links on which nobody is heard: a lost neighbor
// leaves its protocol's table, and would otherwise just vanish.
func (v *visit) adjacencies() (all []adjacency, _ error) {
	heard, err1 := state[ospf.NeighborRow](v, "ospf neighbors", globalTable())
	for _, n := range heard {
		all = append(all, adjacency{"OSPF", n.RouterID + " on " + n.Interface, n.State, n.Reason})
	}
	links, err2 := state[ospf.InterfaceRow](v, "ospf interfaces", globalTable())
	for _, l := range links {
		if l.Neighbors == 0 && toneOf(l.State) != "idle" {
			all = append(all, adjacency{"OSPF", l.Interface, "down", cmp.Or(l.Reason, "no neighbor is heard on this link")})
		}
	}
	sessions, err3 := state[ldp.NeighborRow](v, "ldp neighbors", nil)
	for _, n := range sessions {
		all = append(all, adjacency{"LDP", n.RouterID.String(), n.State, n.Reason})
	}
	silent, err4 := state[row](v, "ldp discovery", pairs("where", "state=down"))
	for _, d := range silent {
		all = append(all, adjacency{"LDP", d.text("interface") + d.text("target"), "down", d.text("reason")})
	}
	peers, err5 := state[bgpvpn.NeighborRow](v, "bgp neighbors", nil)
	for _, n := range peers {
		all = append(all, adjacency{"BGP", n.Address.String(), n.State, n.Reason})
	}
	slices.SortStableFunc(all, func(a, b adjacency) int { return downFirst(a.state, b.state) })
	return all, errors.Join(err1, err2, err3, err4, err5)
}
