package e2e

import (
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// The other tests trust the lab's checks, so each must be able to fail. FRR and
// BIRD meet on a LAN without Selvedge, and every kind of condition is asked
// for something that is so and something that is not.
func TestLabConditionsCanFail(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"frr": lab.FRR(`
interface eth0
 ip address 10.1.0.1/24
 ip ospf area 0
 ip ospf hello-interval 1
 ip ospf dead-interval 4
router ospf`),
			"bird": lab.BIRD(`
protocol device {}
protocol ospf { area 0 { interface "eth0" { hello 1; dead 4; wait 4; }; }; }`,
				"ip address add 10.1.0.2/24 dev eth0"),
			"host": lab.Host("ip address add 10.1.0.3/24 dev eth0"),
		},
		Links:   []lab.Link{lab.LAN("frr:eth0", "bird:eth0", "host:eth0")},
		Capture: []string{"frr:eth0"},
	}, func(net *lab.Network) {
		frr, bird, host := net.Node("frr"), net.Node("bird"), net.Node("host")
		neighbors := frr.Vty("show ip ospf neighbor")
		lab.Wait(t,
			neighbors.Has("10.1.0.2", "Full"),
			bird.Birdc("show ospf neighbors").Has("10.1.0.1", "Full"),
			host.Pings("10.1.0.1"),
			net.Captured("frr:eth0").Tshark("ospf.msg == 4", "ip.src").Has("10.1.0.2"),
		)

		// An IPv4 header that ends after four bytes, to a MAC address nobody has.
		capture := host.Capture(t, "eth0")
		if err := host.Send("eth0", []byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 1, 0x08, 0x00, 0x45, 0, 0, 20}); err != nil {
			t.Fatal(err)
		}
		for name, condition := range map[string]lab.Condition{
			"Has, across lines":       neighbors.Has("Neighbor ID", "Full"),
			"Lacks":                   neighbors.Lacks("Full"),
			"Lacks, on a bad command": frr.Vty("show nothing").Lacks("Full"),
			"Matches":                 neighbors.Matches(`10\.1\.0\.9`),
			"Succeeds":                host.Sh("false; true").Succeeds(),
			"Pings":                   host.Pings("10.1.0.9"),
			"WellFormed":              capture.WellFormed,
		} {
			if condition() == nil {
				t.Errorf("%s holds, and should not", name)
			}
		}
	})
}
