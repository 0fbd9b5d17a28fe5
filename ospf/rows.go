package ospf

// An InstanceRow describes an instance.
type InstanceRow struct {
	VRF         string   `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance    string   `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	RouterID    string   `json:"router-id" show:"ROUTER ID" doc:"Its router ID."`
	Version     int      `json:"version" show:"VERSION" doc:"2 or 3."`
	Family      string   `json:"family" show:"FAMILY" doc:"What it routes: ipv4 or ipv6."`
	State       string   `json:"state" show:"STATE" doc:"up or down."`
	Areas       []string `json:"areas" show:"AREAS" doc:"Its areas."`
	PE          bool     `json:"pe" doc:"Whether it follows the PE-CE rules of RFC 4577."`
	ABR         bool     `json:"abr" doc:"Whether it is an area border router."`
	ASBR        bool     `json:"asbr" doc:"Whether it is an AS boundary router."`
	DomainID    string   `json:"domain-id,omitempty" doc:"A PE's primary domain ID."`
	RouteTag    uint32   `json:"route-tag,omitempty" doc:"A PE's VPN route tag."`
	Neighbors   int      `json:"full-neighbors" show:"FULL" doc:"The number of neighbours in state Full."`
	LSAs        int      `json:"lsas" show:"LSAS" doc:"The number of LSAs in its databases."`
	Routes      int      `json:"routes" show:"ROUTES" doc:"The number of routes that it has calculated."`
	SPFRuns     uint64   `json:"spf-runs" doc:"The number of route calculations."`
	PartialRuns uint64   `json:"partial-runs" doc:"How many of them took only the prefixes whose summaries or externals had changed."`
	Exported    int      `json:"exported" doc:"The number of routes that it redistributes."`
	SPFTime     float64  `json:"spf-seconds" doc:"The time that they have taken."`
	SPFShortest float64  `json:"spf-shortest-seconds" doc:"The time of the shortest."`
	SPFLongest  float64  `json:"spf-longest-seconds" doc:"The time of the longest."`
	SPFLatest   float64  `json:"spf-latest-seconds" doc:"The time of the latest."`
	SPFAge      int      `json:"spf-age-seconds" doc:"Seconds since that."`
	SPFPaths    float64  `json:"spf-paths-seconds" doc:"What the latest full one spent on the areas' shortest paths."`
	SPFRoutes   float64  `json:"spf-routes-seconds" doc:"What it spent on summaries and externals."`
	SPFOffering float64  `json:"spf-offering-seconds" doc:"What it spent on offering routes and issuing LSAs."`
	Restarts    int      `json:"restarts" doc:"How often it was restarted after an internal error."`

	ABRType          string `json:"abr-type" doc:"standard, cisco, ibm or shortcut."`
	Opaque           bool   `json:"opaque" doc:"Whether it floods opaque LSAs."`
	RFC1583          bool   `json:"rfc1583-compatibility" doc:"Whether it chooses externals by cost alone."`
	Externals        int    `json:"externals" doc:"The type 5 LSAs in its database, default routes aside."`
	ExternalOverflow bool   `json:"external-overflow" doc:"Whether their number has made it withdraw its own."`
	OverflowAge      int    `json:"external-overflow-seconds,omitempty" doc:"Seconds since it did."`
	OverflowLeft     int    `json:"external-overflow-exit-seconds,omitempty" doc:"Seconds until it tries them again."`

	Recovering      bool   `json:"recovering" doc:"Whether it is still regaining what it knew before a restart."`
	GracefulRestart string `json:"graceful-restart,omitempty" doc:"How its latest restart went: in progress, completed, or abandoned or not graceful with the cause."`
	Helping         int    `json:"helping" doc:"The number of neighbours that are restarting with its help."`
	Overloaded      bool   `json:"overloaded" doc:"Whether it turns traffic away, by overload or overload-on-boot."`
	ReceivedLSAs    int    `json:"received-lsas" doc:"The LSAs of other routers, as the limit counts them."`
	LSALimit        int    `json:"lsa-limit,omitempty" doc:"The most that it takes."`
	Overflows       uint64 `json:"lsa-overflows" doc:"How often the limit was exceeded."`

	Reason string `json:"reason,omitempty" show:"REASON" doc:"Why it is down, or what else needs attention."`
}

// Counters count the packets of an interface or sham link.
type Counters struct {
	Received     uint64 `json:"received" doc:"Packets received, good or bad."`
	Sent         uint64 `json:"sent" doc:"Packets sent."`
	SendErrors   uint64 `json:"send-errors" doc:"Packets that the kernel would not send."`
	Retransmits  uint64 `json:"retransmits" doc:"LSAs sent again for want of an acknowledgment."`
	Malformed    uint64 `json:"malformed" doc:"Packets and LSAs dropped for their form or checksum."`
	AuthFailures uint64 `json:"auth-failures" doc:"Packets dropped by authentication."`
	Rejected     uint64 `json:"rejected" doc:"Well-formed packets and LSAs that do not belong here, such as a hello with other timers."`
	Overruns     uint64 `json:"overruns" doc:"Packets dropped unread, because they came faster than receive-rate or the router could take."`
	OverLimit    uint64 `json:"over-limit" doc:"LSAs dropped by the instance's limit."`
	BFDFailures  uint64 `json:"bfd-failures" doc:"How often BFD has taken a neighbour down."`
	Drops        uint64 `json:"adjacency-drops" doc:"How often a neighbour has left the state Full."`
}

// An InterfaceRow describes an interface.
type InterfaceRow struct {
	VRF        string `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance   string `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Interface  string `json:"interface" show:"INTERFACE" doc:"The interface's name, with @ and the area for a multi-area adjacency."`
	Area       string `json:"area" show:"AREA" doc:"Its area."`
	Address    string `json:"address,omitempty" show:"ADDRESS" doc:"The address that OSPF speaks from."`
	Family     string `json:"family" doc:"What its instance routes: ipv4 or ipv6."`
	Network    string `json:"network" doc:"The network type."`
	State      string `json:"state" show:"STATE" doc:"Down, Loopback, Passive, Waiting, Point-to-point, DR Other, Backup or DR."`
	Cost       uint16 `json:"cost" show:"COST" doc:"The cost of sending here."`
	Advertised uint16 `json:"advertised-cost" show:"ADVERTISED" doc:"The cost that the router announces: 65535 while it is overloaded or waits for LDP."`
	LDPSync    string `json:"ldp-sync,omitempty" doc:"With ldp-sync: synchronized, waiting, withheld, hold-down-over or no-ldp."`
	MTU        int    `json:"mtu" doc:"The MTU that OSPF signals."`
	DR         string `json:"dr,omitempty" doc:"The designated router's address, or in OSPFv3 its ID."`
	BDR        string `json:"bdr,omitempty" doc:"The same of the backup."`
	Auth       string `json:"authentication" doc:"none, password, MD5, ipsec-esp, ipsec-ah, or the algorithm of a key chain's present key."`
	Neighbors  int    `json:"neighbors" show:"NEIGHBORS" doc:"The number of neighbours in any state."`
	Full       int    `json:"full-neighbors" doc:"How many of them are Full."`

	InstanceID    uint8   `json:"instance-id,omitempty" doc:"The instance ID in its packets."`
	InterfaceID   uint32  `json:"interface-id,omitempty" doc:"What OSPFv3's LSAs call it."`
	Priority      uint8   `json:"priority" doc:"Its priority in the election."`
	Hello         float64 `json:"hello-seconds" doc:"The hello interval."`
	Dead          float64 `json:"dead-seconds" doc:"The dead interval."`
	Retransmit    float64 `json:"retransmit-seconds" doc:"The retransmission interval."`
	TransmitDelay float64 `json:"transmit-delay-seconds" doc:"What crossing it adds to an LSA's age."`
	Demand        bool    `json:"demand-circuit,omitempty" doc:"Whether it is a demand circuit."`
	NoRefreshes   bool    `json:"refreshes-suppressed,omitempty" doc:"Whether LSAs leave by it with DoNotAge, which every router must know."`
	Counters
	Reason string `json:"reason,omitempty" show:"REASON" doc:"Why it is down, has lately dropped or failed to send a packet, or announces another cost."`
}

// A NeighborRow describes a neighbour.
type NeighborRow struct {
	VRF       string `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance  string `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	RouterID  string `json:"router-id" show:"NEIGHBOR" doc:"The neighbour's router ID."`
	Address   string `json:"address" show:"ADDRESS" doc:"The address that it speaks from."`
	Interface string `json:"interface" show:"INTERFACE" doc:"The interface's name, or sham: and the far endpoint, or virtual: with the transit area and the far router."`
	Area      string `json:"area" show:"AREA" doc:"The interface's area."`
	State     string `json:"state" show:"STATE" doc:"Init, 2-Way, ExStart, Exchange, Loading or Full."`
	Role      string `json:"role,omitempty" show:"ROLE" doc:"On a broadcast network: DR, Backup or DR Other."`
	Priority  uint8  `json:"priority" doc:"Its priority in the election."`
	Since     int    `json:"state-seconds" doc:"Seconds since its state changed."`
	Changes   uint64 `json:"state-changes" doc:"How often its state has changed."`
	DeadIn    int    `json:"dead-seconds" doc:"Seconds until silence takes it down."`
	Unacked   int    `json:"unacknowledged" doc:"LSAs that it has yet to acknowledge."`
	Requested int    `json:"requested" doc:"LSAs that it has yet to send."`

	DR         string   `json:"dr,omitempty" doc:"The designated router, as its hellos have it."`
	BDR        string   `json:"bdr,omitempty" doc:"The backup, as its hellos have it."`
	Options    string   `json:"options" doc:"The options of its database descriptions, in hex."`
	Errors     []string `json:"errors,omitempty" doc:"What has gone wrong with it, by cause, with the counts."`
	NoHellos   bool     `json:"hellos-suppressed,omitempty" doc:"Whether both ends of a demand circuit do without hellos."`
	Retransmit float64  `json:"retransmit-seconds" doc:"The retransmission interval, which rises while it is congested."`

	BFD             string `json:"bfd,omitempty" doc:"With bfd: up, down or admin-down."`
	GracefulRestart string `json:"graceful-restart,omitempty" doc:"How its latest restart went: helping, completed, or abandoned or refused with the cause."`
	GraceLeft       int    `json:"grace-seconds,omitempty" doc:"Seconds until the help ends."`

	Reason string `json:"reason,omitempty" show:"REASON" doc:"Why it is not Full, or carries no routes."`
}

// A ShamLinkRow describes a sham link.
type ShamLinkRow struct {
	VRF        string `json:"vrf" show:"VRF" doc:"The VRF."`
	Instance   string `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Area       string `json:"area" show:"AREA" doc:"The link's area."`
	Local      string `json:"local" show:"LOCAL" doc:"The local endpoint."`
	Remote     string `json:"remote" show:"REMOTE" doc:"The far endpoint."`
	Cost       uint16 `json:"cost" show:"COST" doc:"The link's cost."`
	Advertised uint16 `json:"advertised-cost" doc:"The cost that the router announces: 65535 while it is overloaded."`
	State      string `json:"state" show:"STATE" doc:"up while the far PE is Full, or else down."`
	Neighbor   string `json:"neighbor,omitempty" show:"NEIGHBOR" doc:"The far PE's router ID."`
	Counters
	Reason string `json:"reason,omitempty" show:"REASON" doc:"Why it is down."`
}

// An LSARow describes an LSA.
type LSARow struct {
	VRF      string `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance string `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Area     string `json:"area,omitempty" show:"AREA" doc:"The area; empty for an external."`
	Type     string `json:"type" show:"TYPE" doc:"router, network, summary, asbr-summary, external, nssa, opaque-link, opaque-area or opaque-as. OSPFv3 has link, intra-area-prefix, grace and router-information too; its inter-area LSAs go by the summaries' names."`
	Link     string `json:"interface,omitempty" doc:"The interface of an LSA that stays on its link."`
	ID       string `json:"id" show:"ID" doc:"The link-state ID."`
	Router   string `json:"advertising-router" show:"ROUTER" doc:"The advertising router."`
	Sequence string `json:"sequence" show:"SEQUENCE" doc:"The sequence number in hex."`
	Age      int    `json:"age" show:"AGE" doc:"The age in seconds."`
	Checksum string `json:"checksum" doc:"The checksum in hex."`
	DN       bool   `json:"dn" show:"DN" doc:"Whether a PE marked it as sent down to a CE."`
	Prefix   string `json:"prefix,omitempty" show:"PREFIX" doc:"The network that it describes."`

	Options      string   `json:"options" doc:"The options in hex."`
	DoNotAge     bool     `json:"do-not-age,omitempty" doc:"Whether its age stands still."`
	Propagate    bool     `json:"propagate,omitempty" doc:"Whether a type 7 LSA asks to be translated."`
	Capabilities []string `json:"capabilities,omitempty" doc:"Those of a router information LSA."`

	Metric     uint32   `json:"metric,omitempty" doc:"The metric of a summary or external."`
	MetricType int      `json:"metric-type,omitempty" doc:"An external's metric type, 1 or 2."`
	Forward    string   `json:"forwarding-address,omitempty" doc:"An external's forwarding address."`
	Tag        uint32   `json:"tag,omitempty" doc:"An external's route tag."`
	Links      []string `json:"links,omitempty" doc:"The links of a router, or the routers of a network."`
	Prefixes   []string `json:"prefixes,omitempty" doc:"Those of a link or intra-area-prefix LSA. With several, prefix is empty."`
	Address    string   `json:"address,omitempty" doc:"The next hop that a link LSA gives."`
	Subject    string   `json:"subject,omitempty" doc:"The router that an asbr-summary leads to, or the router or network that an intra-area-prefix LSA is about."`
	Reason     string   `json:"reason,omitempty" show:"REASON" doc:"Why the route calculation passes it over."`
}

// A RouteRow describes a route that an instance has calculated.
type RouteRow struct {
	VRF       string   `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance  string   `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Prefix    string   `json:"prefix" show:"PREFIX" doc:"The destination."`
	Type      string   `json:"type" show:"TYPE" doc:"intra-area, inter-area, external-1, external-2, nssa-1 or nssa-2."`
	Area      string   `json:"area,omitempty" show:"AREA" doc:"The area whose database gave it; empty for an external."`
	Cost      uint32   `json:"cost" show:"COST" doc:"The path's cost; for external-2, that of reaching the boundary."`
	Type2Cost uint32   `json:"type-2-cost,omitempty" show:"TYPE 2 COST" doc:"The metric of an external-2 route."`
	Tag       uint32   `json:"tag,omitempty" doc:"An external's route tag."`
	NextHops  []string `json:"next-hops" show:"NEXT HOPS" doc:"The equal-cost next hops, or the only one and its backup."`

	Protection  string `json:"protection,omitempty" show:"PROTECTION" doc:"What takes over if the next hop fails: ecmp; a backup that avoids the link, the node and the link, or the node-only; or a remote one."`
	Unprotected string `json:"unprotected,omitempty" doc:"Why nothing does."`

	Distance uint8  `json:"distance" doc:"Its administrative distance."`
	Reason   string `json:"reason,omitempty" show:"REASON" doc:"Why it is not offered to the routing table."`
}
