package e2e

import (
	"fmt"
	"regexp"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const (
	birdTimers = "hello 1; dead 10; retransmit 2;"
	birdWire   = "type ptp; " + birdTimers
)

// birdRouter has its ID on its loopback, and puts its routes in the kernel. Address
// n is that of ethn.
func birdRouter(id, protocols string, addresses ...string) lab.Spec {
	setup := []string{"ip address add " + id + "/32 dev lo"}
	for n, address := range addresses {
		setup = append(setup, fmt.Sprintf("ip address add %s dev eth%d", address, n))
	}
	return lab.BIRD("router id "+id+";\nprotocol device {}\nprotocol kernel { ipv4 { export all; }; }\n"+protocols, setup...)
}

// birdHasRoute takes the type and metrics as BIRD prints them, as in "E2 (150/10/20)".
func birdHasRoute(n *lab.Node, prefix, kindAndMetrics string) lab.Condition {
	return n.Birdc("show route " + prefix).Has(" " + kindAndMetrics)
}

// frrHasRoute takes the type and metrics as FRR prints them, as in "E2" and "10/20".
// An intra-area route has no type.
func frrHasRoute(n *lab.Node, prefix, kind, metrics string) lab.Condition {
	return n.Vty("show ip ospf route").Matches(fmt.Sprintf(`(?m)^N +%s *%s +\[%s\]`, kind, regexp.QuoteMeta(prefix), metrics))
}

func frrLacksRoute(n *lab.Node, prefix string) lab.Condition {
	return n.Vty("show ip ospf route").Lacks(" " + prefix)
}

// frrExternalFrom holds when a router's type 5 LSA is in FRR's database.
func frrExternalFrom(n *lab.Node, id, router string) lab.Condition {
	return n.Vty("show ip ospf database external " + id).Has("Advertising Router: " + router)
}
