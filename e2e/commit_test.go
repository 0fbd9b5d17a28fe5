package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const loneRouter = "router-id: 10.0.0.1\nldp: {}\nbgp: {as: 65000, neighbors: {10.0.0.2: {password: hunter2, shutdown: true}}}\n"

func withLoneRouter(t *testing.T, test func(r *lab.Node)) {
	t.Helper()
	t.Parallel()
	lab.Run(t, lab.Topology{Nodes: lab.Nodes{"r": lab.Selvedge(loneRouter)}}, func(net *lab.Network) { test(net.Node("r")) })
}

// namesOf lists one kind of service, page by page.
func namesOf(t *testing.T, r *lab.Node, path string) map[string]bool {
	t.Helper()
	names := map[string]bool{}
	for path != "" {
		page := order(t, r, "GET "+path, "")
		var services []struct{ Name string }
		if err := json.Unmarshal([]byte(page.Text), &services); err != nil {
			t.Fatal(err)
		}
		for _, s := range services {
			names[s.Name] = true
		}
		path, _, _ = strings.Cut(strings.TrimPrefix(page.Header.Get("Link"), "</api/v1/"), ">")
	}
	return names
}

func TestOrderIsWholeOrAbsentAfterAKill(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		random := rand.New(rand.NewPCG(9, 9))
		var mu sync.Mutex
		acknowledged, sent, cut := map[string]bool{}, 0, 0
		// Each order is a VRF and a pseudowire of one name. The channel tells of each answer.
		client := func(answered chan<- struct{}) {
			for range 50 {
				mu.Lock()
				sent++
				n := sent
				mu.Unlock()
				answer, err := request(t.Context(), r, "POST transactions", fmt.Sprintf(`changes:
- {op: put, path: vrfs/o%[1]d, body: {import-targets: ["1:%[1]d"]}}
- {op: put, path: pseudowires/o%[1]d, body: {interface: p, vlan: %[1]d, peers: [{address: 10.0.0.2, pw-id: %[1]d}]}}`, n))
				mu.Lock()
				if err != nil {
					cut++
					mu.Unlock()
					return
				}
				acknowledged[fmt.Sprint("o", n)] = true
				mu.Unlock()
				if answer.Status != http.StatusOK {
					t.Errorf("order %d: %s", n, answer.Text)
				}
				answered <- struct{}{}
			}
		}
		const kills, clients = 12, 4
		for range kills {
			var running sync.WaitGroup
			answered := make(chan struct{}, clients*50)
			for range clients {
				running.Go(func() { client(answered) })
			}
			<-answered
			time.Sleep(time.Duration(random.IntN(8000)) * time.Microsecond) // chooses the moment, and waits for nothing
			r.Kill()
			running.Wait()
			r.Start(t)

			vrfs, wires := namesOf(t, r, "vrfs?limit=7"), namesOf(t, r, "pseudowires")
			for name := range acknowledged {
				if !vrfs[name] {
					t.Fatalf("%s was acknowledged and is lost", name)
				}
			}
			rows, err := r.Rows("services", nil)
			latest := order(t, r, "GET config", "").Header.Get("ETag")
			if fmt.Sprint(vrfs) != fmt.Sprint(wires) || err != nil || len(rows) != 2*len(vrfs) || latest != fmt.Sprintf(`"%d"`, 1+len(vrfs)) {
				t.Fatalf("VRFs %v\npseudowires %v\n%d running (%v), revision %s", vrfs, wires, len(rows), err, latest)
			}
		}
		if cut < kills {
			t.Errorf("only %d orders were cut off by %d kills", cut, kills)
		}
	})
}

func TestTwentyClientsLoseNoUpdate(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		const clients, each = 20, 5
		order(t, r, "PUT vrfs/counter", "description: 0")
		order(t, r, "PUT vrfs/shared", "{}")
		must := func(line, body string, headers ...string) reply {
			answer, err := request(t.Context(), r, line, body, headers...)
			if err != nil || answer.Status >= http.StatusMultipleChoices && answer.Status != http.StatusPreconditionFailed {
				t.Errorf("%s: %s %v", line, answer.Text, err)
			}
			return answer
		}
		var running sync.WaitGroup
		for client := range clients {
			running.Go(func() {
				must(fmt.Sprint("PUT vrfs/own", client), "export-targets: [1:1]")
				must("PATCH vrfs/shared", fmt.Sprintf("labels: {client%d: x}", client))
				// A client is turned away only when another has succeeded.
				for done, tries := 0, 0; done < each && tries < clients*each; tries++ {
					read := must("GET vrfs/counter", "")
					count, _ := strconv.Atoi(strings.TrimFunc(read.Text, func(c rune) bool { return c < '0' || c > '9' }))
					if must("PUT vrfs/counter", fmt.Sprint("description: ", count+1), "If-Match: "+read.Header.Get("ETag")).Status == http.StatusOK {
						done++
					}
				}
			})
		}
		running.Wait()
		whole := order(t, r, "GET config", "")
		if !strings.Contains(whole.Text, fmt.Sprintf(`"description":"%d"`, clients*each)) || strings.Count(whole.Text, `:"x"`) != clients ||
			!strings.Contains(whole.Text, fmt.Sprintf(`"rd":"10.0.0.1:%d"`, clients)) || whole.Header.Get("ETag") != fmt.Sprintf(`"%d"`, 3+clients*(2+each)) {
			t.Errorf("at %s: %s", whole.Header.Get("ETag"), whole.Text)
		}
	})
}

func TestUnconfirmedChangeRevertsAcrossACrash(t *testing.T) {
	t.Parallel()
	lab.Run(t, plainNetwork(plainRouter()), func(net *lab.Network) {
		r, ping := net.Node("r"), net.Node("a").Pings("-I172.16.1.1", "172.16.2.1")
		lab.Wait(t, ping)
		made := order(t, r, "PATCH config?confirm=5s&wait=5s", "static-routes: {172.16.2.1/32: {discard: true}}")
		lab.Check(t, r.Sh("ip route").Has("blackhole"))
		r.Kill()
		r.Start(t)
		lab.Wait(t, ping, answers(t, r, fmt.Sprint("GET revisions/", made.Revision), http.StatusOK, `"state":"reverted"`))
		lab.Check(t, answers(t, r, fmt.Sprintf("POST revisions/%d/confirm", made.Revision), http.StatusConflict, "was reverted"))
	})
}

func TestOrdersSurviveTheFileAndAConflictIsReported(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		has := func(text string) lab.Condition { return answers(t, r, "GET config", http.StatusOK, text) }
		order(t, r, "PUT vrfs/ordered", "description: by the API")
		r.Reload(t, loneRouter+"hostname: one")
		lab.Wait(t, has(`"hostname":"one"`))
		order(t, r, "PATCH config", "hostname: two")

		// Neither a conflict nor a broken file keeps the router from starting as it ran.
		for _, file := range [][2]string{{"hostname: [", "selvedge.yaml:4"}, {"hostname: three", "which has three, and through the API, which has two"}} {
			r.Stop(t)
			r.Rewrite(t, loneRouter+file[0])
			r.Start(t)
			lab.Check(t, has(`"hostname":"two"`), has("by the API"), r.Show("status").Has(file[1]))
		}
		lab.Check(t, answers(t, r, "POST config/reload", http.StatusConflict, "selvedge.yaml:4: hostname"),
			answers(t, r, "POST config/reload?force=true", http.StatusOK, "+ hostname: three"), has("by the API"), r.Show("status").Lacks("refused"))
	})
}

func TestFullDiskFailsTheCommitAndKeepsTheRest(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		state := r.Dir + "/state"
		r.Stop(t)
		// Each command in a node has mounts of its own, so this one is made in the lab's.
		if err := unix.Mount("tmpfs", state, "tmpfs", 0, "size=4m"); err != nil {
			t.Fatal(err)
		}
		defer func() { _ = unix.Unmount(state, unix.MNT_DETACH) }()
		r.Start(t)
		order(t, r, "PUT vrfs/before", "{}")
		r.Run(t, "! head -c 8M /dev/zero >"+state+"/filler")

		big := "static-routes:\n"
		for i := range 2000 {
			big += fmt.Sprintf("  10.1.%d.%d/32: {discard: true}\n", i/256, i%256)
		}
		if answer, err := request(t.Context(), r, "PUT vrfs/after", big); answer.Status != http.StatusInsufficientStorage || !strings.Contains(answer.Detail, "no space left") {
			t.Errorf("got %d %s %v", answer.Status, answer.Text, err)
		}
		asBefore := []lab.Condition{r.HasRow("vrfs", lab.Row{"vrf": "before"}), r.LacksRow("vrfs", lab.Row{"vrf": "after"}), answers(t, r, "GET vrfs/after", 404, "")}
		lab.Check(t, append(asBefore, answers(t, r, "GET ready", 503, "cannot be stored"), answers(t, r, "GET health", 200, "ok"))...)
		r.Kill()
		r.Start(t)
		lab.Check(t, asBefore...)

		r.Run(t, "rm "+state+"/filler")
		if made := order(t, r, "PUT vrfs/after", big); made.Revision != 3 {
			t.Errorf("the revision is %d", made.Revision)
		}
	})
}

func TestOrderCannotTakeTheManagementPort(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		r.Run(t, "ip link add mgmt up type veth peer name member", "ip address add 192.0.2.2/24 dev mgmt",
			"ip link add br0 up type bridge", "ip link set member up master br0", "ip route add default via 192.0.2.1")
		const look = "ip -o link show up | grep -E 'mgmt@|member@' | grep -oE 'master [^ ]+|mtu [0-9]+|PROMISC'; ip -4 -o address show mgmt; ip route show default dev mgmt | cut -d' ' -f1-3"
		found := r.Sh(look).Must(t)
		asFound := func() {
			t.Helper()
			if now := r.Sh(look).Must(t); now != found {
				t.Errorf("the ports were\n%s\nand are\n%s", found, now)
			}
		}
		order(t, r, "PUT vrfs/a?wait=0s", "interfaces: {mgmt: {mtu: 1400, addresses: [10.9.0.1/24]}, member: {}}")
		lab.Check(t, r.Show("interfaces").Has("mgmt is in use with the address 192.0.2.2/24"), r.Show("interfaces").Has("member is in use as a member of br0"))
		asFound()
		order(t, r, "DELETE vrfs/a?wait=0s", "")
		asFound()

		// One that was the provider's is given back, and taken once it is free.
		order(t, r, "PATCH config?wait=0s", "interfaces: {mgmt: {mtu: 1400, addresses: [10.9.0.1/24]}}")
		order(t, r, "PATCH config?wait=0s", "{interfaces: null, vrfs: {a: {interfaces: {mgmt: {}}}}}")
		asFound()
		r.Run(t, "ip address flush dev mgmt")
		lab.Wait(t, r.Show("interfaces").Lacks("is in use"))
	})
}

func TestRetryDoesNotVouchForWhatOthersDidSince(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		try := func() reply { return order(t, r, "PUT vrfs/a?wait=0s", "description: mine", "Idempotency-Key: k") }
		first := try()
		order(t, r, "PUT vrfs/a", "description: theirs")
		order(t, r, "PUT vrfs/a", "description: a third's")
		if again := try(); again.Text != first.Text || again.Header.Get("ETag") != first.Header.Get("ETag") {
			t.Errorf("got %s %s\nwant %s %s", again.Header.Get("ETag"), again.Text, first.Header.Get("ETag"), first.Text)
		}
		order(t, r, "DELETE vrfs/a", "")
		if again := try(); again.State != "down" || again.Reason != "vrfs/a was removed meanwhile" {
			t.Errorf("got %s", again.Text)
		}
	})
}
