package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// What differs between two sound runs: labels, and the numbers of nexthops and of the data plane's links.
var accidents = regexp.MustCompile(`nhid \d+|\b\d{5,7}\b|sl2-\S+|@\S+`)

// footprint is all that a router has made in its kernel or holds, but for accidents.
func footprint(n *lab.Node) ([]string, error) {
	text, err := n.Sh(`ip -4 -o route show table all; ip -o -M route 2>/dev/null; ip rule; ip -4 -br address
echo $(ip nexthop | wc -l) nexthops
for link in $(ls /proc/sys/net/ipv4/conf | grep -vx -e all -e default); do echo $link $(tc filter show dev $link ingress | grep -c handle) filters; done`).Text()
	if err != nil {
		return nil, err
	}
	metrics, err := scraped(n).Text()
	text += regexp.MustCompile(`selvedge_labels_allocated \d+`).FindString(metrics)
	var lines []string
	for line := range strings.Lines(text) {
		lines = append(lines, strings.Join(strings.Fields(accidents.ReplaceAllString(line, "N")), " "))
	}
	slices.Sort(lines)
	return lines, err
}

// goroutines is the lowest of a few counts, as some only last for a moment.
func goroutines(n *lab.Node) (int, error) {
	var counts []int
	for range 3 {
		text, err := scraped(n).Text()
		if err != nil {
			return 0, err
		}
		count, _ := strconv.Atoi(regexp.MustCompile(`\ngo_goroutines (\d+)`).FindStringSubmatch(text)[1]) // It has only digits.
		counts = append(counts, count)
	}
	return slices.Min(counts), nil
}

// A storm does random harm to a triangle of routers, and can undo it.
type storm struct {
	t      *testing.T
	net    *lab.Network
	random *rand.Rand
	// extras are the services that are ordered now, by PE and path.
	extras map[[2]string]bool
}

var stormRouters = []string{"pe1", "pe2", "p"}

func (s storm) step() {
	name := stormRouters[s.random.IntN(len(stormRouters))]
	n, port, pause := s.net.Node(name), []string{"next", "back"}[s.random.IntN(2)], time.Duration(s.random.IntN(1500))*time.Millisecond
	switch roll := s.random.IntN(10); {
	case roll < 2:
		s.t.Log(name, "flaps", port)
		n.Run(s.t, "ip link set "+port+" down; ip link set "+port+" up")
	case roll < 3:
		s.t.Log(name, "loses", port)
		n.Run(s.t, "ip link set "+port+" down")
	case roll < 4:
		s.t.Log(name, "is cut off")
		n.Run(s.t, "ip link set next down; ip link set back down")
	case roll < 5:
		s.t.Log("the links return")
		s.mendLinks()
	case roll < 7:
		s.t.Log(name, "is killed")
		n.Kill()
		time.Sleep(pause)
		n.Start(s.t)
	default:
		s.commit()
	}
	time.Sleep(pause / 2)
}

// commit orders or deletes a service, on one PE or on both.
func (s storm) commit() {
	kind, name, _ := otherService(1, s.random.IntN(5))
	number, _ := strconv.Atoi(strings.TrimPrefix(name, "other"))
	for n := 1 + s.random.IntN(4)/3; n <= 2; n++ {
		key := [2]string{fmt.Sprint("pe", n), kind + "/" + name}
		if _, _, body := otherService(n, number); s.extras[key] {
			order(s.t, s.net.Node(key[0]), "DELETE "+key[1], "")
			delete(s.extras, key)
		} else {
			order(s.t, s.net.Node(key[0]), "PUT "+key[1], body)
			s.extras[key] = true
		}
		s.t.Log(key, "is ordered:", s.extras[key])
	}
}

func (s storm) mendLinks() {
	for _, name := range stormRouters {
		s.net.Node(name).Run(s.t, "ip link set next up; ip link set back up")
	}
}

func (s storm) pass() {
	s.mendLinks()
	for key := range s.extras {
		order(s.t, s.net.Node(key[0]), "DELETE "+key[1], "")
	}
}

// Each storm ends with the first configuration, and so must end as the cold start did.
//
//	ce1 ══ pe1 ── pe2 ══ ce2
//	         └─ p ─┘
func TestChaosEndsLikeAColdStart(t *testing.T) {
	t.Parallel()
	const seeds, steps = 3, 12
	topology := lab.Topology{MPLS: true, Nodes: lab.Nodes{}}
	for i, name := range stormRouters {
		n := i + 1
		config := provider{
			id: n, core: map[string]string{"next": fmt.Sprintf("10.1.%d.1/30", i), "back": fmt.Sprintf("10.1.%d.2/30", (i+2)%3)},
			ospf: "fast-reroute: {}, ldp-sync: {}",
		}
		topology.Links = append(topology.Links, lab.Wire(name+":next", stormRouters[n%3]+":back"))
		var services string
		if n <= 2 {
			ce := fmt.Sprint("ce", n)
			config.peers, config.vrfs = []int{3 - n}, []string{"  acme: " + vrfOrder(n, "ac0", 7)}
			services = fmt.Sprintf("pseudowires: {w: %s}\nvpls: {lan: %s}", lineOrder(n, "ac0", 8), lanOrder(n, "ac1", 9))
			topology.Nodes[ce] = taggedCustomer(n)
			topology.Links = append(topology.Links, lab.Wire(ce+":eth0", name+":ac0"), lab.Wire(ce+":eth1", name+":ac1"))
			// With a routed VLAN of its own on each port, no order changes a port's table.
			config.vrfs = append(config.vrfs, "  globex: "+vrfOrder(n, "ac1", 6))
		}
		topology.Nodes[name] = lab.Selvedge(config.yaml() + services)
	}
	lab.Run(t, topology, func(net *lab.Network) {
		ce1 := net.Node("ce1")
		sound := []lab.Condition{ce1.Pings("192.168.2.2"), ce1.Pings("198.51.100.2"), ce1.Pings("203.0.113.2")}
		for _, name := range stormRouters {
			n := net.Node(name)
			sound = append(sound, restartIsOver(n), n.LacksRow("services", lab.Row{"state": "down"}), protectedByLabels(n))
		}
		lab.Wait(t, sound...)
		defer func() {
			for _, name := range stormRouters {
				if n := net.Node(name); t.Failed() && n.HasDaemon() {
					n.Signal(t, syscall.SIGQUIT) // Its log then ends with its goroutines.
				}
			}
		}()
		for _, name := range stormRouters {
			n := net.Node(name)
			cold, err := footprint(n)
			running, countErr := goroutines(n)
			if t.Log(name, "has", running, "goroutines"); err != nil || countErr != nil {
				t.Fatal(err, countErr)
			}
			sound = append(sound, func() error {
				now, err := footprint(n)
				if diff := cmp.Diff(cold, now); err == nil && diff != "" {
					return fmt.Errorf("%s: -cold +now:\n%s", n.Name, diff)
				}
				return err
			}, func() error {
				now, err := goroutines(n)
				if now > running {
					return fmt.Errorf("%s has %d goroutines, and had %d", n.Name, now, running)
				}
				return err
			})
		}
		for seed := range uint64(seeds) {
			t.Log("seed", seed)
			s := storm{t, net, rand.New(rand.NewPCG(seed, 6)), map[[2]string]bool{}}
			for range steps {
				s.step()
			}
			s.pass()
			lab.Wait(t, sound...)
		}
	})
}

// protectedByLabels holds when a router of the triangle has converged: both other
// routers are a hop away and have a labelled backup, and the far link is reached both ways.
func protectedByLabels(n *lab.Node) lab.Condition {
	return func() error {
		tunnels, err := n.Rows("tunnels", lab.Row{"metric": "10", "next-hops": "~(backup)"})
		shared, sharedErr := n.Rows("ospf routes", lab.Row{"protection": "ecmp", "cost": "20"})
		if err = errors.Join(err, sharedErr); err == nil && (len(tunnels) != 2 || len(shared) != 1) {
			return fmt.Errorf("%s has the tunnels %v and the shared routes %v", n.Name, tunnels, shared)
		}
		return err
	}
}
