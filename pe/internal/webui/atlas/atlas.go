// Package atlas makes a map of the topology table: it finds the shortest paths
// from this router, and lays the network out with this router at the left.
//
// A node's column is its distance in links, so a line only ever joins two
// neighbouring columns or one column with itself. Lines run in the gutters
// between the columns and cross no box. The layout depends on which nodes are
// joined and on nothing else: not on costs, on whether a link is usable, or on
// the order of the rows.
package atlas

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
)

// A Node is a router or a shared network.
type Node struct {
	Kind linkstate.End
	Name string
}

// IsNetwork tells a shared network from a router.
func (n Node) IsNetwork() bool { return n.Kind == linkstate.NetworkEnd }

// Compare puts routers before networks, and names that are addresses in their numeric order.
func (n Node) Compare(other Node) int {
	a, _ := netip.ParseAddr(n.Name) // Other names go first, as text.
	b, _ := netip.ParseAddr(other.Name)
	return cmp.Or(cmp.Compare(other.Kind, n.Kind), a.Compare(b), cmp.Compare(n.Name, other.Name))
}

// A Link is a row of the table between two nodes.
type Link struct {
	linkstate.Row
	Tail, Head Node
}

// Usable reports whether the route calculation may use the link.
func (l *Link) Usable() bool { return l.Reason == "" }

// A Scope is one link-state database. No path is calculated across two.
type Scope struct{ Protocol, Instance, Area string }

func (l *Link) scope() Scope { return Scope{l.Protocol, l.Instance, l.Area} }

func (s Scope) compare(other Scope) int {
	a, _ := netip.ParseAddr(s.Area)
	b, _ := netip.ParseAddr(other.Area)
	return cmp.Or(cmp.Compare(s.Protocol, other.Protocol), cmp.Compare(s.Instance, other.Instance), a.Compare(b), cmp.Compare(s.Area, other.Area))
}

// An Atlas is the union of the databases. Its slices must not be changed.
type Atlas struct {
	Self Node
	// Nodes has Self first, and the rest in order.
	Nodes  []Node
	Links  []*Link
	Scopes []Scope

	index      map[Node]int
	advertised map[string][]*Link // by address, the cheapest first
	prefixes   map[Node]netip.Prefix
	reached    map[Node]bool
}

// New reads the table. This router is called self if it has no links of its own.
func New(rows []linkstate.Row, self string) *Atlas {
	// Each instance may know this router by another name.
	var own []string
	for _, row := range rows {
		if row.Local && !slices.Contains(own, row.From) {
			own = append(own, row.From)
		}
	}
	if len(own) > 0 && !slices.Contains(own, self) {
		self = slices.Min(own)
	}
	node := func(kind linkstate.End, name string) Node {
		if kind == linkstate.RouterEnd && slices.Contains(own, name) {
			name = self
		}
		return Node{kind, name}
	}
	a := &Atlas{
		Self: Node{linkstate.RouterEnd, self}, advertised: map[string][]*Link{}, prefixes: map[Node]netip.Prefix{}, reached: map[Node]bool{},
	}
	a.Nodes, a.index, a.reached[a.Self] = []Node{a.Self}, map[Node]int{a.Self: 0}, true
	for _, row := range rows {
		a.add(&Link{row, node(row.FromKind, row.From), node(row.ToKind, row.To)})
	}
	a.sort()
	return a
}

func (a *Atlas) add(l *Link) {
	if !slices.Contains(a.Scopes, l.scope()) {
		a.Scopes = append(a.Scopes, l.scope())
	}
	ends := []Node{l.Tail}
	switch {
	case l.ToKind == linkstate.AddressEnd:
		a.advertised[l.To] = append(a.advertised[l.To], l)
	case l.Tail != l.Head:
		a.Links, ends = append(a.Links, l), append(ends, l.Head)
	}
	for _, n := range ends {
		if _, known := a.index[n]; !known {
			a.index[n], a.Nodes = len(a.Nodes), append(a.Nodes, n)
		}
		if n.IsNetwork() && l.Network.IsValid() {
			a.prefixes[n] = l.Network
		}
		a.reached[n] = a.reached[n] || l.Usable()
	}
}

func (a *Atlas) sort() {
	slices.SortFunc(a.Nodes[1:], Node.Compare)
	for i, n := range a.Nodes {
		a.index[n] = i
	}
	slices.SortFunc(a.Scopes, Scope.compare)
	slices.SortFunc(a.Links, func(x, y *Link) int {
		if order := cmp.Or(a.index[x.Tail]-a.index[y.Tail], a.index[x.Head]-a.index[y.Head]); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(x.Cost, y.Cost), cmp.Compare(x.Interface, y.Interface), x.Address.Compare(y.Address), x.scope().compare(y.scope()))
	})
	for _, links := range a.advertised {
		slices.SortFunc(links, func(x, y *Link) int { return cmp.Or(cmp.Compare(x.Cost, y.Cost), a.index[x.Tail]-a.index[y.Tail]) })
	}
}

// Caption is a router's name, or a network's prefix where that is known.
func (a *Atlas) Caption(n Node) string {
	if prefix, known := a.prefixes[n]; known {
		return prefix.String()
	}
	return n.Name
}

// Reached reports whether any usable link leads to the node.
func (a *Atlas) Reached(n Node) bool { return a.reached[n] }

// Owner finds the router that advertises an address, or else has it as its name.
// The far end of a link may advertise it too, at the link's cost, so the cheapest counts.
func (a *Atlas) Owner(address string) (Node, bool) {
	if links := a.advertised[address]; len(links) > 0 {
		return links[max(0, slices.IndexFunc(links, (*Link).Usable))].Tail, true
	}
	n := Node{linkstate.RouterEnd, address}
	_, known := a.index[n]
	return n, known
}

// Addresses gives each router the address that a label path to it would most
// likely lead to: its name if it advertises that, or else its cheapest address.
func (a *Atlas) Addresses() map[Node]string {
	best := map[Node]*Link{}
	rank := func(l *Link) int64 {
		if l.To == l.Tail.Name {
			return -1
		}
		return int64(l.Cost)
	}
	for address, links := range a.advertised {
		owner, _ := a.Owner(address)
		l := links[slices.IndexFunc(links, func(l *Link) bool { return l.Tail == owner })]
		if old := best[owner]; old == nil || cmp.Or(cmp.Compare(rank(l), rank(old)), l.Head.Compare(old.Head)) < 0 {
			best[owner] = l
		}
	}
	addresses := map[Node]string{}
	for _, n := range a.Nodes {
		if l := best[n]; l != nil {
			addresses[n] = l.To
		} else if !n.IsNetwork() {
			addresses[n] = n.Name
		}
	}
	return addresses
}
