package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const doctorsWire = "pseudowires: {line: {interface: ac0, peers: [{address: PEER, pw-id: 100}], flow-label: true}}"

// 1500 bytes, a header, the control word and three labels make 1530.
func TestDoctorNamesWhatIsBroken(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"pe": lab.Selvedge(facing(1, doctorsWire)), "far": lab.Host()},
		Links: []lab.Link{lab.Wire("far:eth0", "pe:ac0"), lab.Wire("pe:core0", "far:eth1")},
	}, func(net *lab.Network) {
		pe := net.Node("pe")
		const doctor = "selvedge doctor"
		healthy := says(pe, doctor, 0, "Nothing to mend", "offload sl2-in ok", "module cls_bpf ok")
		lab.Wait(t, healthy)

		// A daemon that runs mends this itself.
		pe.Kill()
		pe.Run(t, "ethtool -K sl2-in tx on")
		alone := doctor + " --config " + filepath.Join(pe.Dir, "selvedge.yaml")
		lab.Check(t, says(pe, alone, 1, "offload sl2-in fault", "ping passes and TCP does not"),
			says(pe, alone+" | grep -o 'ethtool -K [^,]*' | sh", 0), says(pe, alone, 0, "offload sl2-in ok"))
		pe.Start(t)
		lab.Wait(t, healthy)

		for _, c := range []struct {
			old, wrong string
			status     int
			finding    string
		}{
			{"mtu: 1600", "mtu: 1529", 1, "mtu core0 fault 1529, but pseudowire line needs 1530"},
			{"mtu: 1600", "mtu: 1530", 0, "mtu core0 warning 1530; full frames of pseudowire line need 1538"},
			{"10.0.0.1/32", "10.0.0.1/24", 1, "lo has it as 10.0.0.1/24"},
			{"10.0.0.1/32", "10.0.0.7/32", 1, "no provider interface has this address"},
			{"lo: {passive: true}, ", "", 1, "lo is in no OSPF area"},
			{"interface: ac0", "interface: ac9", 0, "port ac9 warning"},
		} {
			pe.Reload(t, strings.Replace(facing(1, doctorsWire), c.old, c.wrong, 1))
			lab.Wait(t, says(pe, doctor, c.status, c.finding))
		}

		// The daemon undoes a wrong sysctl at once, unless it is denied that, as in a container.
		pe.Reload(t, facing(1, doctorsWire))
		lab.Wait(t, healthy)
		pe.Run(t, fmt.Sprintf("nsenter --target %d --mount mount --bind -o ro /proc/sys /proc/sys", pe.PID()))
		for setting, value := range map[string]string{
			"net.ipv4.conf.core0.forwarding": "0", "net.ipv4.conf.all.rp_filter": "1", "net.ipv4.conf.ac0.rp_filter": "0", "net.ipv4.ip_forward": "0",
		} {
			pe.Run(t, "echo "+value+" >/proc/sys/"+strings.ReplaceAll(setting, ".", "/"))
			lab.Check(t, says(pe, doctor, 1, setting+" fault "+value+", not", "/proc/sys is read-only"))
		}
	})
}

func TestDoctorNeedsNoDaemonAndChangesNothing(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"bare": lab.Host(), "far": lab.Host()},
		Links: []lab.Link{lab.Wire("far:eth0", "bare:ac0"), lab.Wire("bare:core0", "far:eth1")},
	}, func(net *lab.Network) {
		bare := net.Node("bare")
		for name, text := range map[string]string{
			"good.yaml": facing(1, doctorsWire), "small.yaml": strings.Replace(facing(1, doctorsWire), ", mtu: 1600", "", 1),
			"vpn.yaml": facing(1, `  acme: {rd: "65000:1"}`),
		} {
			if err := os.WriteFile(filepath.Join(bare.Dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		state := bare.Sh("ip -brief -4 address; grep -r . /proc/sys/net/ipv4/conf /sys/class/net/core0/mtu")
		before := state.Must(t)
		lab.Check(t,
			says(bare, "selvedge doctor --config good.yaml", 0, "Nothing to mend", "net.ipv4.ip_forward ok 0; the daemon will set 1"),
			says(bare, "selvedge doctor --config small.yaml --json", 1, `"state": "fault"`, "1500, but pseudowire line needs 1530"),
			// The command has mounts of its own, as in a container.
			says(bare, "mount --bind -o ro /proc/sys /proc/sys; selvedge doctor --config good.yaml", 1, "net.ipv4.ip_forward fault", "/proc/sys is read-only"),
			says(bare, "selvedge doctor", 2, "no daemon answers"))
		if after := state.Must(t); after != before {
			t.Errorf("the doctor changed the machine from\n%s\nto\n%s", before, after)
		}

		// The kernel has the last word on whether it has VRFs.
		output, _, err := typed(bare, "selvedge doctor --config vpn.yaml | tr -s ' '")
		if lacks := bare.Sh("ip link add probe type vrf table 1").Succeeds()() != nil; err != nil || strings.Contains(output, "module vrf ok") == lacks {
			t.Errorf("the kernel lacks VRFs: %t (%v); the doctor says:\n%s", lacks, err, output)
		}
	})
}
