package metrics

import "github.com/prometheus/client_golang/prometheus"

// A Family is the series that share a name. Its labels take their values from
// the configuration or from a fixed list, never from a customer or a peer.
type Family struct {
	Name, Type, Help string
	Labels           []string

	valueType prometheus.ValueType
	desc      *prometheus.Desc
}

// Families lists those of the router, in the order of the reference page.
var Families []*Family

func declare(typeName string, valueType prometheus.ValueType, name, help string, labels []string) *Family {
	name = "selvedge_" + name
	f := &Family{name, typeName, help, labels, valueType, prometheus.NewDesc(name, help, labels, nil)}
	Families = append(Families, f)
	return f
}

func gauge(name, help string, labels ...string) *Family {
	return declare("gauge", prometheus.GaugeValue, name, help, labels)
}

func counter(name, help string, labels ...string) *Family {
	return declare("counter", prometheus.CounterValue, name+"_total", help, labels)
}

// Prometheus keeps the label instance for the target itself.
var (
	byInstance  = []string{"vrf", "ospf_instance"}
	byInterface = []string{"vrf", "ospf_instance", "area", "interface"}
	byCircuit   = []string{"kind", "service", "circuit"}
)

var (
	buildInfo     = gauge("build_info", "Always 1, with the version of the binary.", "version")
	collectorUp   = gauge("collector_up", "1 if a source of metrics answered in time; with 0, its metrics are missing.", "collector")
	collectorTime = gauge("collector_duration_seconds", "How long the scrape waited for the source.", "collector")

	services        = gauge("services", "Services by state: up, standby or down.", "kind", "state")
	serviceUp       = gauge("service_up", "1 if the service forwards or stands by, and 0 if it is down.", "kind", "service")
	receivePackets  = counter("service_receive_packets", "Packets that came into the service by a circuit.", byCircuit...)
	receiveBytes    = counter("service_receive_bytes", "Bytes that came into the service by a circuit.", byCircuit...)
	transmitPackets = counter("service_transmit_packets", "Packets that left the service by a circuit.", byCircuit...)
	transmitBytes   = counter("service_transmit_bytes", "Bytes that left the service by a circuit.", byCircuit...)
	wires           = gauge("l2vpn_wires", "The wires of all pseudowires and VPLSs by state: up, standby or down.", "state")
	l2Repairs       = counter("l2vpn_repairs", "Times that the Ethernet data plane has restored a filter or device that somebody removed.")
	l2Rerouted      = gauge("l2vpn_rerouted_peers", "Remote PEs to which the wires take a backup path.")
	coreDrops       = counter("l2vpn_core_dropped_packets", "Frames from the core that belong to no wire.")

	routes        = gauge("routes", "Prefixes that have a selected route.", "vrf")
	routeLimit    = gauge("route_limit", "The most prefixes that a VRF with a limit may have.", "vrf")
	refusedRoutes = gauge("refused_routes", "Prefixes that wait for room under a VRF's limit.", "vrf")
	restartTasks  = gauge("restart_tasks", "The things that a restart still waits for.")
	tunnels       = gauge("tunnels", "Routers that a label path leads to.")
	labels        = gauge("labels_allocated", "Local labels that have an owner.")
	labelRoutes   = gauge("label_routes", "Incoming labels that the kernel should switch.")
	kernelErrors  = counter("kernel_errors", "Changes that the kernel has refused.")

	ospfUp          = gauge("ospf_instance_up", "1 if the instance runs and has an interface that is up.", byInstance...)
	ospfRestarts    = counter("ospf_instance_restarts", "Restarts after an internal error.", byInstance...)
	ospfLSAs        = gauge("ospf_lsas", "LSAs in the instance's databases.", byInstance...)
	ospfRoutes      = gauge("ospf_routes", "Routes that the instance has calculated.", byInstance...)
	spfRuns         = counter("ospf_spf_runs", "Route calculations.", byInstance...)
	spfTime         = counter("ospf_spf_seconds", "Time spent in route calculations.", byInstance...)
	ospfRecovering  = gauge("ospf_instance_recovering", "1 while the instance regains what it knew before a restart.", byInstance...)
	ospfHelping     = gauge("ospf_helped_neighbors", "Neighbors that are restarting with the instance's help.", byInstance...)
	ospfOverloaded  = gauge("ospf_instance_overloaded", "1 while the instance turns traffic away.", byInstance...)
	ospfLimitUsed   = gauge("ospf_lsa_limit_ratio", "The share of the LSA limit that is used, if there is one.", byInstance...)
	ospfOverflows   = counter("ospf_lsa_overflows", "Times that the LSA limit has shut the instance.", byInstance...)
	ospfSyncWaiting = gauge("ospf_ldp_sync_waiting", "1 while an interface with ldp-sync lacks LDP.", byInterface...)
	ospfOverruns    = counter("ospf_receive_overruns", "Packets dropped unread because they came too fast.", byInterface...)
	ospfAdjacencies = gauge("ospf_adjacencies", "Neighbors in the state Full.", byInterface...)
	ospfDrops       = counter("ospf_adjacency_drops", "Times that a neighbor has left the state Full.", byInterface...)
	ospfReceived    = counter("ospf_receive_packets", "Packets received, good or bad.", byInterface...)
	ospfSent        = counter("ospf_transmit_packets", "Packets sent.", byInterface...)
	ospfErrors      = counter("ospf_receive_errors", "Packets and LSAs that were malformed, failed authentication, did not belong or were over the limit.", byInterface...)
	ospfRetransmits = counter("ospf_retransmits", "LSAs sent again for want of an acknowledgment.", byInterface...)

	ldpNeighbors   = gauge("ldp_neighbors", "Routers that hellos are heard from.")
	ldpAdjacencies = gauge("ldp_adjacencies", "Hello adjacencies on a link.", "interface")
	ldpSessions    = gauge("ldp_sessions", "Operational sessions.")
	ldpDrops       = counter("ldp_session_drops", "Times that an operational session has ended.")
	ldpMalformed   = counter("ldp_malformed_messages", "Session messages that were refused.")
	ldpLabels      = gauge("ldp_remote_labels", "Labels that neighbors have given for prefixes.")
	ldpRestarting  = gauge("ldp_restarting_neighbors", "Neighbors whose labels are kept while they restart.")
	ldpExcess      = counter("ldp_excess_entries", "Labels, addresses and requests that were over a neighbor's limit.")
	ldpConverged   = gauge("ldp_link_converged", "Whether labels have been exchanged with every neighbor on a link.", "interface")

	bgpUp        = gauge("bgp_session_up", "1 if the session is established.", "neighbor")
	bgpDrops     = counter("bgp_session_drops", "Times that the established session has ended.", "neighbor")
	bgpMalformed = counter("bgp_malformed_messages", "Malformed messages received.", "neighbor")
	bgpReceived  = gauge("bgp_received_routes", "VPN routes held from the neighbor, imported or not.", "neighbor")
	bgpStale     = gauge("bgp_stale_routes", "Routes kept from an earlier session, during a graceful restart.", "neighbor")
	bgpMaxRoutes = gauge("bgp_max_routes", "The neighbor's max-routes, if it has one.", "neighbor")
	bgpOverflows = counter("bgp_route_limit_overflows", "Times that a neighbor with max-routes has sent more.", "neighbor")
	ceUp         = gauge("bgp_ce_session_up", "1 if the session with a CE is established.", "vrf", "neighbor")
	ceDrops      = counter("bgp_ce_session_drops", "Times that the established session with a CE has ended.", "vrf", "neighbor")
	ceMalformed  = counter("bgp_ce_malformed_messages", "Malformed messages from the CE.", "vrf", "neighbor")
	ceReceived   = gauge("bgp_ce_received_routes", "Routes held from the CE, accepted or not.", "vrf", "neighbor")
	ceSent       = gauge("bgp_ce_sent_routes", "Routes that the CE has been sent.", "vrf", "neighbor")
	ceMaxRoutes  = gauge("bgp_ce_max_routes", "The CE's max-routes, if it has one.", "vrf", "neighbor")
	bgpImported  = gauge("bgp_imported_routes", "Prefixes that the VRF imports and has a usable path to.", "vrf")
	bgpUnusable  = gauge("bgp_unusable_routes", "Prefixes that the VRF imports and has no usable path to.", "vrf")
	bgpExported  = gauge("bgp_exported_routes", "Routes that the VRF exports.", "vrf")

	bfdSessions  = gauge("bfd_sessions", "Sessions that something uses, by state: up, down, or off if the neighbor has switched it off.", "state")
	bfdFailures  = counter("bfd_session_failures", "Times that a session has left Up, other than by being switched off.")
	bfdDiscarded = counter("bfd_discarded_packets", "Packets with a wrong form, TTL, discriminator or authentication.")
	bfdRestarts  = counter("bfd_keeper_restarts", "Times that the process that runs the sessions has died.")

	oamUp        = gauge("oam_responder_up", "1 if LSP ping and VCCV ping are heard on the link.", "interface")
	oamRequests  = counter("oam_requests", "MPLS echo requests that were judged.", "interface")
	oamReplies   = counter("oam_replies", "MPLS echo replies that were sent.", "interface")
	oamFaults    = counter("oam_faults", "Requests whose return code told of a fault.", "interface")
	oamLimited   = counter("oam_rate_limited", "Requests that were dropped for the rate limit.", "interface")
	oamDiscarded = counter("oam_discarded", "Packets that could not or might not be answered.", "interface")

	revision   = gauge("config_revision", "The number of the latest revision.")
	pending    = gauge("commits_pending", "Revisions that await confirmation.")
	commits    = counter("commits", "Commits by result: committed, refused as wrong or in conflict, or failed in the store.", "result")
	commitTime = counter("commit_seconds", "Time spent on the commits whose result is committed.")
)
