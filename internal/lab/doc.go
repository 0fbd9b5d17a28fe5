// Package lab builds small networks of real routers out of network namespaces.
// The end-to-end tests and the demo run on it.
//
// A test declares a [Topology] and waits on conditions:
//
//	lab.Run(t, lab.Topology{
//		Nodes:   lab.Nodes{"pe": lab.Selvedge(peConfig), "p": lab.FRR(pConfig)},
//		Links:   []lab.Link{lab.Wire("pe:core0", "p:eth0")},
//		Capture: []string{"p:eth0"}, // tshark must find nothing malformed here
//		MPLS:    false,              // true if the test needs VRF, MPLS or VLANs
//	}, func(net *lab.Network) {
//		pe, p := net.Node("pe"), net.Node("p")
//		lab.Wait(t,
//			pe.HasRow("ospf neighbors", lab.Row{"state": "Full"}),
//			p.Vty("show ip ospf neighbor").Has("10.0.0.1", "Full"),
//			p.Pings("10.0.0.1"),
//			net.Captured("p:eth0").Tshark("ospf.msg == 4", "ospf.srcrouter").Has("10.0.0.1"),
//		)
//		pe.Reload(t, withoutOSPF)
//		lab.Wait(t, p.Vty("show ip ospf neighbor").Lacks("Full"))
//	})
//
// A [Condition] is any func() error, and most come from a [Query]: [Handle.Sh],
// [Node.Log], [Node.Vty], [Node.Birdc], [Handle.Show], [Handle.State]. [Decode]
// reads one into a type, such as a slice of a module's own rows. [Node.Stop],
// [Node.Kill] and [Node.Start] control the daemons. A test that fails prints the
// state and the log of every node.
//
// IPv6 addresses come as IPv4 ones do, from a node's configuration or setup
// commands, and [Handle.Pings] and [Node.Streams] take either kind. Only Selvedge
// nodes spend time on duplicate address detection.
//
// The program must run under [Main], which moves it into PID and mount
// namespaces of its own. However it then ends, the kernel removes its routers
// and their networks, and two runs never see each other's. Main builds the
// binary under test, unless SELVEDGE_BINARY names one. The go command cannot
// tell when that binary has changed, so give it -count=1.
//
// [Run] uses the host's kernel if it can. When the user is not root, or the
// topology needs VRF and MPLS and the host lacks them, it runs the same test
// again in a QEMU guest and reports that outcome. [Drive] keeps the test on the
// host, where a browser is fast enough, and puts only the routers in the guest.
package lab
