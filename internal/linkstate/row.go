package linkstate

import "net/netip"

// An End says what is at one end of a link in the topology table.
type End string

// The kinds of end. An address is only ever the far one.
const (
	RouterEnd  End = "router"
	NetworkEnd End = "network"
	AddressEnd End = "address"
)

// End is the kind's name in the topology table.
func (k Kind) End() End {
	if k == Network {
		return NetworkEnd
	}
	return RouterEnd
}

// A Row is one direction of a link, in terms that suit any protocol.
type Row struct {
	Protocol  string       `json:"protocol" show:"PROTOCOL" doc:"The IGP whose database has the link: ospf."`
	Instance  string       `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Area      string       `json:"area" show:"AREA" doc:"The part of the instance within which paths are calculated."`
	From      string       `json:"from" show:"FROM" doc:"The router or network that advertises the link, by the protocol's name for it. A router and a network may have the same name."`
	FromKind  End          `json:"from-kind" show:"FROM KIND" doc:"router, or network for one that routers share, such as a LAN."`
	To        string       `json:"to" show:"TO" doc:"What the link leads to."`
	ToKind    End          `json:"to-kind" show:"TO KIND" doc:"router; network; or address, for a single address that the router advertises, such as its loopback's."`
	Cost      uint32       `json:"cost" show:"COST" doc:"The cost in this direction. Leaving a network costs nothing."`
	Address   netip.Addr   `json:"address,omitzero" show:"ADDRESS" doc:"The advertising router's address on the link, if it gives one."`
	Network   netip.Prefix `json:"network,omitzero" doc:"The prefix of the end that is a network, if it is known."`
	Local     bool         `json:"local,omitzero" doc:"Set on this router's own links."`
	Interface string       `json:"interface,omitempty" doc:"The interface of one of this router's own links."`
	Virtual   bool         `json:"virtual,omitzero" doc:"Set if the link stands for a path through another area."`
	Reason    string       `json:"reason,omitempty" show:"REASON" doc:"Why the route calculation cannot use the link."`
}

// Has reports whether a vertex was added.
func (g *Graph[ID]) Has(id ID) bool {
	_, known := g.index[id]
	return known
}

// Linked reports whether one vertex advertises a link to another.
func (g *Graph[ID]) Linked(from, to ID) bool {
	_, linked := g.linked[[2]ID{from, to}]
	return linked
}
