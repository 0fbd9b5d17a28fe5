package webui

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/atlas"
)

// A coreMap is the map page: the network, and the way to the router that is chosen.
type coreMap struct {
	*atlas.Atlas
	atlas.Drawing
	hostname  string
	addresses map[atlas.Node]string
	pes       map[atlas.Node]router.RemotePERow
	allPEs    []router.RemotePERow
	// beyond has the remote PEs that are in no database.
	beyond []router.RemotePERow

	// way is nil unless a router is chosen.
	way      *coreWay
	pathOnly bool
}

func newCoreMap(status router.StatusRow, rows []linkstate.Row, pes []router.RemotePERow, chosen *router.LabelPath, pathOnly bool) *coreMap {
	m := &coreMap{Atlas: atlas.New(rows, status.RouterID.String()), hostname: status.Hostname, allPEs: pes, pes: map[atlas.Node]router.RemotePERow{}}
	m.addresses = m.Addresses()
	for _, pe := range pes {
		node, drawn := m.Owner(pe.Address.String())
		if !drawn {
			m.beyond = append(m.beyond, pe)
		} else if old, known := m.pes[node]; !known || pe.Routes+pe.Wires > old.Routes+old.Wires {
			m.pes[node], m.addresses[node] = pe, pe.Address.String()
		}
	}
	var paths atlas.Paths
	if chosen != nil {
		m.way = newCoreWay(m.Atlas, *chosen)
		paths = m.way.Paths
	}
	if m.pathOnly = pathOnly && len(paths.First) > 0; m.pathOnly {
		m.Drawing = m.DrawOnly(paths)
	} else {
		m.Drawing = m.Draw(paths)
	}
	return m
}

// A mapRole is what a node is to this router. It names a symbol and a class.
type mapRole string

const (
	roleSelf    mapRole = "self"
	rolePE      mapRole = "pe"
	roleTransit mapRole = "router"
	roleLAN     mapRole = "lan"
)

var mapRoles = []mapRole{roleSelf, rolePE, roleTransit, roleLAN}

func (r mapRole) words() string {
	return map[mapRole]string{roleSelf: "This router", rolePE: "Remote PE", roleTransit: "Router", roleLAN: "LAN"}[r]
}

func (m *coreMap) role(n atlas.Node) mapRole {
	switch _, isPE := m.pes[n]; {
	case n == m.Self:
		return roleSelf
	case n.IsNetwork():
		return roleLAN
	case isPE:
		return rolePE
	}
	return roleTransit
}

// trouble is what is amiss with a node, in words that fit its box.
func (m *coreMap) trouble(n atlas.Node) string {
	switch pe, isPE := m.pes[n]; {
	case n == m.Self:
		return ""
	case !m.Reached(n):
		return "Unreachable"
	case isPE && lacksPath(pe):
		return "No label path"
	}
	return ""
}

// lacksPath passes over a router that nothing leads to, such as a route reflector.
func lacksPath(pe router.RemotePERow) bool { return !pe.LabelPath && pe.Routes+pe.Wires > 0 }

func (m *coreMap) describe(n atlas.Node) string {
	words := []string{m.role(n).words() + " " + m.Caption(n)}
	if address := m.addresses[n]; n == m.Self {
		words = append(words, m.hostname)
	} else if address != "" && address != n.Name {
		words = append(words, "address "+address)
	}
	if pe, isPE := m.pes[n]; isPE {
		words = append(words, peDealings(pe))
	}
	if trouble := m.trouble(n); trouble != "" {
		words = append(words, strings.ToLower(trouble))
	}
	return strings.Join(words, ", ")
}

func peDealings(pe router.RemotePERow) string {
	var words []string
	if pe.Routes > 0 {
		words = append(words, counted(pe.Routes, "VPN route"))
	}
	if pe.Wires > 0 {
		words = append(words, counted(pe.Wires, "wire"))
	}
	if len(words) == 0 {
		return "BGP " + pe.BGP
	}
	return strings.Join(words, ", ")
}

func (m *coreMap) onPath(n atlas.Node) bool { return m.way != nil && m.way.Has(n) }

func (m *coreMap) isChosen(n atlas.Node) bool { return m.way != nil && m.way.drawn && m.way.node == n }

// choosable reports whether the node has an address to ask for.
func (m *coreMap) choosable(n atlas.Node) bool {
	_, err := netip.ParseAddr(m.addresses[n])
	return err == nil && n != m.Self
}

// large reports whether the drawing may have to be scrolled.
func (m *coreMap) large() bool { return m.Width > 1100 || m.Height > 760 }

// fit names the class that says how far the drawing may shrink, as no style can be inline.
func (m *coreMap) fit() string {
	switch {
	case m.Width <= 700:
		return "fit-small"
	case m.Width <= 1100:
		return "fit-medium"
	case m.Width <= 1500:
		return "fit-wide"
	}
	return "fit-none"
}

// landing has the browser bring the chosen router into view.
func (m *coreMap) landing() string { return choose(m.large(), "#map-chosen", "") }

func (m *coreMap) addressOf(to string) string { return link("/core", "to", to) + m.landing() }

// A mapChoice is an option of the list to choose from.
type mapChoice struct{ address, words string }

// choices has each remote PE, and then the other routers. What is chosen is always among them.
func (m *coreMap) choices() (pes, others []mapChoice) {
	for _, pe := range m.allPEs {
		pes = append(pes, mapChoice{pe.Address.String(), pe.Address.String() + m.aka(pe.Address.String())})
	}
	for _, n := range m.Nodes {
		if address := m.addresses[n]; m.role(n) == roleTransit && m.choosable(n) {
			others = append(others, mapChoice{address, address + m.aka(address)})
		}
	}
	if m.way != nil {
		if to := m.way.Address.String(); !slices.ContainsFunc(slices.Concat(pes, others), func(c mapChoice) bool { return c.address == to }) {
			others = append(others, mapChoice{to, to + m.aka(to)})
		}
	}
	return pes, others
}

// aka names the router that has an address, unless that is its name.
func (m *coreMap) aka(address string) string {
	switch n, drawn := m.Owner(address); {
	case !drawn:
		return " (not on the map)"
	case n.Name != address:
		return " (router " + n.Name + ")"
	}
	return ""
}

// census says what the databases hold.
func (m *coreMap) census() string {
	lans := 0
	for _, n := range m.Nodes {
		if n.IsNetwork() {
			lans++
		}
	}
	words := []string{counted(len(m.Nodes)-lans, "router")}
	if lans > 0 {
		words = append(words, counted(lans, "LAN"))
	}
	if words = append(words, counted(len(m.allPEs), "remote PE")); len(m.Scopes) == 1 {
		words = append(words, scopeWords(m.Scopes[0]))
	} else {
		words = append(words, counted(len(m.Scopes), "area"))
	}
	return strings.Join(words, " · ")
}

func scopeWords(s atlas.Scope) string { return strings.ToUpper(s.Protocol) + " area " + s.Area }

// These bound the lists around the drawing.
const (
	mostUnusable = 20
	mostBeyond   = 12
)

// unusable lists the first links that the route calculation cannot use, and counts them
// all. Those beside the part that works come first, as they are nearest to the fault.
func (m *coreMap) unusable() (first []*atlas.Link, count int) {
	var near, far []*atlas.Link
	for _, l := range m.Links {
		switch {
		case l.Usable():
		case m.Reached(l.Tail) || m.Reached(l.Head):
			near = append(near, l)
		default:
			far = append(far, l)
		}
	}
	all := slices.Concat(near, far)
	return all[:min(len(all), mostUnusable)], len(all)
}

// lineWords describes each link of a line, one to a row.
func (m *coreMap) lineWords(line atlas.Line) string {
	const most = 8
	var rows []string
	for _, l := range line.Links[:min(len(line.Links), most)] {
		row := fmt.Sprintf("%s → %s, cost %d", m.Caption(l.Tail), m.Caption(l.Head), l.Cost)
		if l.Interface != "" {
			row += ", " + l.Interface
		} else if l.Address.IsValid() {
			row += ", from " + l.Address.String()
		}
		if len(m.Scopes) > 1 {
			row += ", area " + l.Area
		}
		if l.Virtual {
			row += ", virtual"
		}
		if !l.Usable() {
			row += ": " + l.Reason
		}
		rows = append(rows, row)
	}
	if more := len(line.Links) - most; more > 0 {
		rows = append(rows, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(rows, "\n")
}

func curveData(c [4]atlas.Point) string {
	return fmt.Sprintf("M%d %dC%d %d %d %d %d %d", c[0].X, c[0].Y, c[1].X, c[1].Y, c[2].X, c[2].Y, c[3].X, c[3].Y)
}

func lineState(line atlas.Line) string {
	switch {
	case line.Chosen:
		return "chosen"
	case !line.Usable():
		return "unusable"
	}
	return ""
}
