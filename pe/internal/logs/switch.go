package logs

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// MaxSwitches bounds the work of deciding on a debug line.
const MaxSwitches = 64

// ErrFull refuses one switch too many.
var ErrFull = fmt.Errorf("%d debug switches are on already; turn some off", MaxSwitches)

// A Module is a part of the daemon that logs under its own name.
type Module struct {
	Name string
	// Debug says what its debug lines tell, and is empty if it has none.
	Debug string
	// These say which attributes those lines can have.
	ByVRF, ByNeighbor, ByInterface bool
}

// Modules lists them all.
var Modules = []Module{
	{"ospf", "packets, neighbor states, LSAs, SPF runs and routes", true, true, true},
	{"ldp", "hellos and session messages", false, true, false},
	{"bgp", "session states, and routes received, exported and imported", true, true, false},
	{"bfd", "each session's state, timers and discarded packets, once a second and at each change", true, true, false},
	{"l2vpn", "what each wire offers and hears", false, true, false},
	{"kernel", "routes, nexthops and label routes written", true, false, false},
	{Name: "rib"}, {Name: "commit"}, {Name: "store"}, {Name: "access"}, {Name: "oam"},
}

// Find returns the module with a name or, with debug, the one that also has debug lines.
func Find(name string, debug bool) (Module, error) {
	var names []string
	for _, m := range Modules {
		if debug && m.Debug == "" {
			continue
		}
		if m.Name == name {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return Module{}, fmt.Errorf("%q is not one of the modules %s", name, strings.Join(names, ", "))
}

// A Switch turns on the debug lines that its filter selects.
type Switch struct {
	Filter
	Until time.Time `json:"until,omitzero" show:"UNTIL" doc:"When it turns itself off."`
}

type armed struct {
	Switch
	expiry *time.Timer // nil if it has none
}

// Switches lists those that are on, the oldest first.
func (l *Log) Switches() []Switch {
	list := []Switch{}
	for _, s := range *l.switches.Load() {
		list = append(list, s.Switch)
	}
	return list
}

// TurnOn sets a switch, in place of one with the same filter. It lasts for a
// period or, if that is zero, until it is turned off.
func (l *Log) TurnOn(filter Filter, period time.Duration) (Switch, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.remove(func(s *armed) bool { return s.Filter == filter })
	others := *l.switches.Load()
	if len(others) >= MaxSwitches {
		return Switch{}, ErrFull
	}
	added := &armed{Switch: Switch{Filter: filter}}
	if period > 0 {
		added.Until = time.Now().Add(period).Round(time.Second)
		added.expiry = time.AfterFunc(period, func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.remove(func(s *armed) bool { return s == added })
		})
	}
	l.switches.Store(new(append(slices.Clip(others), added)))
	return added.Switch, nil
}

// TurnOff removes the switches that have each field that the pattern has, and counts them.
func (l *Log) TurnOff(pattern Filter) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	fits := func(want, have string) bool { return want == "" || want == have }
	return l.remove(func(s *armed) bool {
		return fits(pattern.Module, s.Module) && fits(pattern.VRF, s.VRF) && fits(pattern.Neighbor, s.Neighbor) &&
			fits(pattern.Interface, s.Interface) && fits(pattern.Message, s.Message)
	})
}

func (l *Log) remove(gone func(*armed) bool) (count int) {
	var left []*armed
	for _, s := range *l.switches.Load() {
		if !gone(s) {
			left = append(left, s)
			continue
		}
		if count++; s.expiry != nil {
			s.expiry.Stop()
		}
	}
	l.switches.Store(&left)
	return count
}
