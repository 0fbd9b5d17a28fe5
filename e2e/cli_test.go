package e2e

import (
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const writeOrder = `cat >order.yaml <<'END'
pseudowires:
  line:
    description: "Acme \e[2J\x9b"
    labels: {order: "4711"}
    interface: ac0
    peers: [{address: 10.0.0.2, pw-id: 100}]
END
`

// Revision 1 is the file's.
//
//	a ── pe1 ── pe2 ── b
func TestCommandsOrderChangeAndUndoAWire(t *testing.T) {
	t.Parallel()
	const farEnd = "pseudowires: {line: {interface: ac0, peers: [{address: PEER, pw-id: 100}]}}"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"a": station(1), "pe1": lab.Selvedge(facing(1, "")), "pe2": lab.Selvedge(facing(2, farEnd)), "b": station(2)},
		Links: []lab.Link{lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ac0", "b:eth0")},
	}, func(net *lab.Network) {
		pe, ping := net.Node("pe1"), net.Node("a").Pings("192.168.0.2")
		const escape, csi = "!\x1b", "!\u009b"
		lab.Check(t,
			says(pe, writeOrder+"selvedge diff order.yaml", 1, "+ line:", escape, csi),
			says(pe, "selvedge apply order.yaml --dry-run", 0, "Dry run"),
			says(pe, "sed 's/pw-id: 100/pw-id: 0/' order.yaml >wrong.yaml; selvedge apply wrong.yaml", 1, "wrong.yaml:6: pseudowires.line.peers"),
			says(pe, "selvedge diff - <wrong.yaml", 2, "standard input:6: "),
			says(pe, "selvedge show services", 0, "none"),
			says(pe, "iconv -t utf-16 order.yaml | selvedge apply - --comment 'order 4711' --wait 50s", 0, "Committed revision 2. Up."))
		lab.Wait(t, ping)
		lab.Check(t,
			says(pe, "selvedge diff order.yaml", 0, "!line"),
			says(pe, "selvedge apply order.yaml", 0, "No change."),
			says(pe, "selvedge show services --label order=4711", 0, "pseudowires line up", "order=4711", escape, csi),
			says(pe, "selvedge show services --json", 0, `Acme \u001b[2J\u009b`),
			says(pe, "selvedge show services --label order=1", 0, "none"),
			says(pe, "selvedge show config pseudowires/line", 0, "interface: ac0", "!router-id", escape, csi),
			says(pe, "selvedge show config interfaces/core0/mtu --json", 0, "1600", "!addresses"),
			says(pe, "selvedge show config --revision 1", 0, "router-id: 10.0.0.1", "!ac0"),
			says(pe, "selvedge show config | selvedge diff --replace -", 0),
			says(pe, "selvedge diff --replace selvedge.yaml", 1, "- line:"),
			says(pe, "selvedge __complete explain pseudowire ''", 0, "line\tAcme", escape),
			says(pe, "selvedge __complete delete ps", 0, "pseudowires/line"),
			says(pe, "selvedge __complete rollback ''", 0, "2\t", "order 4711"),

			says(pe, "echo 'mtu: 1400' | selvedge apply - pseudowires/line --confirm 10m --wait 1s", 1, "selvedge confirm 3", "not up after 1s", "MTU mismatch"),
			fails("a wire whose MTUs differ forwards", ping),
			says(pe, "selvedge history --pending", 0, "pending", "!order 4711"),
			says(pe, "selvedge revert", 0, "Revision 3 is reverted."),
			says(pe, "selvedge confirm", 1, "no revision is pending"))
		lab.Wait(t, ping)
		lab.Check(t,
			says(pe, "selvedge delete pseudowires/line vpls/absent", 1, `there is no VPLS "absent"`), ping,
			says(pe, "selvedge delete pseudowires/line --confirm 10m", 0, "Committed revision 5."),
			says(pe, "echo '{pw-id: 7, circuits: [{interface: ac1}]}' | selvedge apply - vpls/lan --confirm 10m", 0, "Committed revision 6."),
			says(pe, "selvedge confirm", 1, "are pending; name one"),
			says(pe, "selvedge confirm 5 && selvedge confirm", 0, "Revision 6 is confirmed."),
			fails("a deleted wire forwards", ping),
			says(pe, "selvedge history --part vpls/lan", 0, "vpls/lan", "!pseudowires/line"),
			says(pe, "selvedge show interfaces --where role=provider --sort -interface --offset 1 --limit 1", 0, "core0", "!lo "),
			says(pe, "selvedge show interfaces --search 10.0.0.1", 0, "lo provider", "!core0"),
			says(pe, "selvedge history --limit 0", 1, "--limit: ", "!query"),
			says(pe, "selvedge history 2", 0, "order 4711", "+ interface: ac0", escape),
			says(pe, "selvedge rollback 2 --wait 50s", 0, "- lan:", "Up."))
		lab.Wait(t, ping)

		pe.Rewrite(t, facing(1, "hostname: filed"))
		lab.Check(t,
			says(pe, "echo 'hostname: ordered' | selvedge apply -", 0),
			says(pe, "selvedge reload", 1, "hostname"),
			says(pe, "selvedge reload --force --dry-run; selvedge show status", 0, "+ hostname: filed", "ordered 10.0.0.1"),
			says(pe, "selvedge reload --force --comment forced; selvedge show status; selvedge history --limit 1", 0, "filed 10.0.0.1", "forced"), ping)
	})
}

func TestConfirmWithoutANumberTakesOnlyOnesOwn(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{Nodes: lab.Nodes{"pe": lab.Selvedge("router-id: 10.0.0.1").Listen("127.0.0.1:8443")}}, func(net *lab.Network) {
		pe := net.Node("pe")
		remotely := " --url https://127.0.0.1:8443 --ca " + pe.Certificate() + " --token-file " + pe.Token(t, "oss", "provisioner")
		lab.Check(t,
			says(pe, "echo {} | selvedge apply - vrfs/risky --confirm 10m", 0, "Committed revision 2."),
			says(pe, "selvedge confirm"+remotely, 1, "no revision of yours is pending", "2 by local root"),
			says(pe, "echo {} | selvedge apply - vrfs/acme --confirm 10m"+remotely+" && selvedge confirm"+remotely, 0, "Revision 3 is confirmed."),
			says(pe, "selvedge history --pending", 0, "vrfs/risky", "!vrfs/acme"))
	})
}

func TestCompletionOffersNamesAndChoices(t *testing.T) {
	t.Parallel()
	const config = "{router-id: 10.0.0.1, vrfs: {acme: {}}, vpls: {lan: {pw-id: 7, circuits: [{interface: ac1}]}}}"
	lab.Run(t, lab.Topology{Nodes: lab.Nodes{"pe": lab.Selvedge(config)}}, func(net *lab.Network) {
		pe := net.Node("pe")
		lab.Check(t, says(pe, "selvedge token create billing && echo 'a long password' | selvedge user add noc --role admin", 0))
		for line, words := range map[string][]string{
			"token revoke": {"billing\tviewer", "!noc"}, "user remove": {"noc\tadmin"}, "user passwd": {"noc"},
			"user role": {"noc", "!provisioner"}, "user role noc": {"provisioner"}, "token create x --role": {"provisioner"},
			"clear mac-addresses": {"lan", "!acme"}, "history --part": {"vrfs/acme"}, "logs --module": {"access"},
			"events --service": {"vpls/lan"}, "events --type": {"switchover"}, "events --severity": {"warning"},
		} {
			lab.Check(t, says(pe, "selvedge __complete "+line+" ''", 0, words...))
		}
	})
}

func TestEditLosesNobodysText(t *testing.T) {
	t.Parallel()
	const config = "router-id: 10.0.0.1\nbgp: {as: 1, neighbors: {10.0.0.2: {password: hunter2}}}\nvrfs: {acme: {description: first}}"
	lab.Run(t, lab.Topology{Nodes: lab.Nodes{"pe": lab.Selvedge(config)}}, func(net *lab.Network) {
		pe := net.Node("pe")
		// Each editor is a script that is given the file.
		edit := func(script, answers, args string) string {
			return "rm -f selvedge-*.yaml; cat >editor <<'END'\n" + script + "\nEND\n" +
				"printf '" + answers + "' | BINARY=$binary EDITOR='sh editor' selvedge edit " + args
		}
		kept := func(text string) lab.Condition { return says(pe, "cat selvedge-*.yaml", 0, text) }
		tidy := says(pe, "ls", 0, "!selvedge-")
		described := func(text string) lab.Condition {
			return says(pe, "selvedge show config vrfs/acme", 0, "description: "+text)
		}
		lab.Check(t,
			says(pe, edit(`stat -c 'mode %a' $1; cat $1`, "", ""), 0, "mode 600", "<redacted>", "!hunter2", "No change."), tidy,
			says(pe, edit(`sed -i s/first/second/ $1`, `y\n`, ""), 0, "+ description: second", "Committed revision 2.", "!password"), tidy,
			pe.HasRow("bgp neighbors", lab.Row{"md5": "true"}),

			says(pe, edit(`sed -i s/second/declined/ $1`, `n\n`, "vrfs/acme"), 1, "nothing is committed", "Your text is kept"), kept("declined"),
			says(pe, edit(`sed -i s/second/crashed/ $1; exit 3`, "", "vrfs/acme"), 1, "the editor"), kept("crashed"),
			says(pe, edit(`echo 'colour: red' >>$1`, "", "vrfs/acme"), 1, ".yaml:2: ", "colour", "Edit again?"), kept("colour: red"),
			says(pe, edit(`sed -i s/second/interrupted/ $1; kill -INT $PPID $$`, "", "vrfs/acme"), 1, "Your text is kept"), kept("interrupted"),
			described("second"),

			// The second round finds what the first has typed.
			says(pe, edit(`if grep -q colour $1; then sed -i /colour/d $1; else printf 'description: third\ncolour: red\n' >$1; fi`, `y\ny\n`, "vrfs/acme"),
				0, "Edit again?", "Committed"), described("third"), tidy,

			says(pe, edit(`sed -i s/third/mine/ $1; echo 'description: theirs' | $BINARY apply - vrfs/acme`, "", "vrfs/acme --yes"),
				1, "somebody else has changed this"), kept("mine"), described("theirs"),
			says(pe, edit(`echo 'description: new' >>$1`, "", "vrfs/fresh --yes"), 0, "+ fresh:", "Committed"),
			says(pe, "selvedge __complete show routes --vrf ''", 0, "acme\ttheirs", "fresh\tnew", "global"))
	})
}
