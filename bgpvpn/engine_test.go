package bgpvpn

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A world is all the engine's inputs. It changes them at random, and works out
// from scratch what the outputs must be.
type world struct {
	*rig
	random  *rand.Rand
	vrfs    map[string]VRFConfig
	costs   map[vrfPrefix]uint32 // the sites' OSPF routes
	heard   map[heardFrom]speaker.Update
	tunnels map[netip.Addr]uint32
}

type vrfPrefix struct {
	vrf    string
	prefix netip.Prefix
}

type heardFrom struct {
	neighbor netip.Addr
	speaker.NLRI
}

var (
	someVRFs     = []string{"a", "b", "c"}
	somePrefixes = []netip.Prefix{site, far}
	somePEs      = []netip.Addr{pe2, pe3, netip.MustParseAddr("10.0.0.4")}
)

func pick[V any](w *world, values ...V) V { return values[w.random.IntN(len(values))] }

func (w *world) someTargets() speaker.Communities {
	all := []string{"9:1", "9:2", "9:3"}
	w.random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return targets(all[:w.random.IntN(3)]...)
}

// change does not wait for the engine, so that its inputs race.
func (w *world) change() {
	switch n := w.random.IntN(100); {
	case n < 45:
		w.changePath()
	case n < 65:
		key := vrfPrefix{pick(w, someVRFs...), pick(w, somePrefixes...)}
		if cost := w.random.Uint32N(4); cost < 2 {
			w.costs[key] = cost
			w.source(key.vrf, nsm.OSPF).Set(nsm.Route{Prefix: key.prefix, Distance: nsm.DistanceOSPF, Metric: cost, OSPF: vpn.OSPF{Type: vpn.InterArea}})
		} else {
			delete(w.costs, key)
			w.source(key.vrf, nsm.OSPF).Delete(key.prefix)
		}
	case n < 80:
		pe := pick(w, somePEs...)
		if cost := w.random.Uint32N(4); cost < 3 {
			w.tunnels[pe] = cost
			w.bus.Tunnels.Set(nsm.Tunnel{Endpoint: pe, Protocol: nsm.LDP, Metric: cost})
		} else {
			delete(w.tunnels, pe)
			w.bus.Tunnels.Delete(nsm.LDP, pe)
		}
	case n < 99:
		w.changeVRFs()
	default:
		clear(w.heard)
		w.speaker().fail <- errors.New("crash")
		time.Sleep(time.Hour) // no neighbor returns, so the stale paths go
	}
}

func (w *world) changePath() {
	key := heardFrom{pick(w, pe2, pe3), nlriOf(pick(w, "1:1", "2:1"), pick(w, somePrefixes...))}
	u := speaker.Update{NLRI: key.NLRI}
	delete(w.heard, key)
	if w.random.IntN(5) > 0 {
		u.Label = pick(w, 3, 16, 17, 18, 19, 20, 21, nsm.FirstDynamicLabel)
		u.Attributes = &speaker.Attributes{
			NextHop: pick(w, somePEs...), Originator: pick(w, pe2, pe2, pe3), Communities: w.someTargets(),
			LocalPref: pick[uint32](w, 100, 100, 100, 100, 200), ASPathLength: pick[uint16](w, 0, 0, 0, 0, 1), Origin: pick[uint8](w, 2, 2, 2, 2, 0),
			NeighborAS: pick[uint32](w, 0, 0, 64512), MED: pick[uint32](w, 1, 1, 2), HasMED: true, Reflections: pick[uint16](w, 0, 0, 1),
		}
		w.heard[key] = u
	}
	w.speaker().report([]speaker.Report{{Neighbor: key.neighbor, Update: &u}})
}

func (w *world) changeVRFs() {
	w.vrfs = maps.Clone(w.vrfs)
	rds := []int{1, 2, 3}
	if w.random.IntN(4) == 0 {
		rds = w.random.Perm(3)
	}
	for i, name := range someVRFs {
		v := w.vrfs[name]
		v.RD = new(must(vpn.ParseRouteDistinguisher(fmt.Sprint("1:", rds[i]))))
		if w.random.IntN(3) == 0 {
			v.ImportTargets = slices.Collect(w.someTargets().Targets())
		}
		if w.random.IntN(3) == 0 {
			v.ExportTargets = slices.Collect(w.someTargets().Targets())
		}
		w.vrfs[name] = v
		if w.random.IntN(15) == 0 {
			delete(w.vrfs, name)
		}
	}
	w.applyVRFs(w.vrfs)
}

// An option is a path as the naive decision sees it. Lower ranks are better.
type option struct {
	hop                 string
	beforeMED, afterMED []int
	as, med             uint32
}

func (w *world) options(name string, prefix netip.Prefix) (options []option) {
	wanted := func(t vpn.RouteTarget) bool { return slices.Contains(w.vrfs[name].ImportTargets, t) }
	for other, v := range w.vrfs {
		if cost, ok := w.costs[vrfPrefix{other, prefix}]; ok && other != name && slices.ContainsFunc(v.ExportTargets, wanted) {
			options = append(options, option{"vrf " + other, []int{-100, 0, 2}, []int{0, int(v.RD[7])}, 0, cost + 1})
		}
	}
	for key, u := range w.heard {
		a := u.Attributes
		cost, ok := w.tunnels[a.NextHop]
		if ok && key.Prefix == prefix && u.Label >= 16 && slices.ContainsFunc(slices.Collect(a.Communities.Targets()), wanted) {
			options = append(options, option{
				fmt.Sprintf("tunnel %s label %d", a.NextHop, u.Label),
				[]int{-int(a.LocalPref), int(a.ASPathLength), int(a.Origin)},
				[]int{1, int(cost), int(a.Originator.As4()[3]), int(a.Reflections), int(key.neighbor.As4()[3]), int(key.RD[3])},
				a.NeighborAS, a.MED,
			})
		}
	}
	return options
}

func naiveBest(options []option) option {
	slices.SortFunc(options, func(a, b option) int {
		return cmp.Or(slices.Compare(a.beforeMED, b.beforeMED), slices.Compare(a.afterMED, b.afterMED))
	})
	return options[slices.IndexFunc(options, func(o option) bool {
		return !slices.ContainsFunc(options, func(other option) bool {
			return slices.Equal(other.beforeMED, o.beforeMED) && other.as == o.as && other.med < o.med
		})
	})]
}

func naiveBackup(options []option) string {
	pe, _, remote := strings.Cut(naiveBest(options).hop, " label")
	others := slices.DeleteFunc(slices.Clone(options), func(o option) bool { return strings.HasPrefix(o.hop, pe) })
	if !remote || len(others) == 0 || strings.HasPrefix(naiveBest(others).hop, "vrf") {
		return ""
	}
	return naiveBest(others).hop
}

// check returns how many of the routes had a rival.
func (w *world) check() (contests int) {
	var imported, backups, advertised, labels []string
	for name, v := range w.vrfs {
		labels = append(labels, fmt.Sprintf("%s [vrf %s]", w.label(name), name))
		for _, prefix := range somePrefixes {
			if _, ok := w.costs[vrfPrefix{name, prefix}]; ok && len(v.ExportTargets) > 0 {
				advertised = append(advertised, fmt.Sprintf("%s %s %s %s", v.RD, prefix, w.label(name), v.ExportTargets))
			}
			if options := w.options(name, prefix); len(options) > 0 {
				imported = append(imported, fmt.Sprintf("%s %s %s", name, prefix, naiveBest(options).hop))
				if second := naiveBackup(options); second != "" {
					backups = append(backups, fmt.Sprintf("%s %s %s (backup)", name, prefix, second))
				}
				contests += min(len(options)-1, 1)
			}
		}
	}
	w.expect(w.imported(), imported...)
	w.expect(w.backups(), backups...)
	w.expect(w.advertised(), advertised...)
	w.expect(w.labelRoutes(), labels...)
	return contests
}

func TestIncrementalEngineAgreesWithComputingFromScratch(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			simulate(t, twoNeighbors, func(r *rig) {
				w := &world{
					rig: r, random: rand.New(rand.NewPCG(seed, 0)), vrfs: map[string]VRFConfig{},
					costs: map[vrfPrefix]uint32{}, heard: map[heardFrom]speaker.Update{}, tunnels: map[netip.Addr]uint32{},
				}
				contests := 0
				for range 200 {
					for range 1 + w.random.IntN(4) {
						w.change()
					}
					synctest.Wait()
					contests += w.check()
				}
				if contests < 20 {
					r.Errorf("only %d decisions had a choice", contests)
				}

				r.apply("router-id: 10.0.0.1")
				if e := r.module.engine.Load(); len(e.nextHops)+len(e.neighbors)+len(e.vrfs)+r.bus.Labels.Held.Len() > 0 {
					r.Errorf("left behind: %v, %v, %v, %v", e.nextHops, e.neighbors, e.vrfs, r.bus.Labels.Held.Snapshot())
				}
			})
		})
	}
}
