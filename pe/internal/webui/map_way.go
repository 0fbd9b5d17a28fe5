package webui

import (
	"fmt"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/atlas"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// A coreWay is the way to one router. The routing table says where packets
// leave; the database says how they go on, and is believed only if the two agree.
type coreWay struct {
	router.LabelPath
	atlas.Paths
	node  atlas.Node
	drawn bool
	own   bool // the address is this router's
	// note says why no whole path is shown, or why the one that is shown carries nothing.
	note string
}

func newCoreWay(a *atlas.Atlas, known router.LabelPath) *coreWay {
	w := &coreWay{LabelPath: known, Paths: a.PathsTo(known.Address.String())}
	w.node, w.drawn = a.Owner(known.Address.String())
	const firstHopsOnly = " The map shows the first hops only."
	switch route := known.Route; {
	case w.drawn && w.node == a.Self || route != nil && route.Protocol == "connected":
		w.Paths, w.own, w.note = atlas.Paths{}, true, "This address is on this router itself."
		return w
	case route == nil && w.Count > 0:
		w.note = fmt.Sprintf("This is the path to router %s. The routing table has no route to exactly %s/32, so no label path follows it.", w.node.Name, w.Address)
		return w
	case route == nil && w.drawn:
		w.note = "The link-state database still has this router, but no usable link leads to it."
		return w
	case route == nil:
		w.note = "No router in the link-state database advertises this address, and the routing table has no route to exactly it."
		return w
	case route.Scope == "inter-area":
		w.note = "This address is in another area. A border router announces it with a cost, and the link-state database has nothing of the path beyond." + firstHopsOnly
	case route.Scope == "external":
		w.note = "This address is redistributed into the IGP from outside, so the link-state database does not say where the path ends." + firstHopsOnly
	case route.Scope == "":
		w.note = fmt.Sprintf("The route to this address is %s, so the link-state database does not say how packets go on.", route.Protocol) + firstHopsOnly
	case w.agrees():
		return w
	default:
		w.note = "The routing table and the link-state database differ, as they do for a moment after a change, or where a transit area has a shorter way." + firstHopsOnly
	}
	w.Paths = a.Leaving(func(hop atlas.Hop) bool { return w.exit(hop) != nil })
	return w
}

// agrees reports whether the paths have the route's cost and first hops. A route
// keeps only so many hops, so it is enough that the paths have each of them.
func (w *coreWay) agrees() bool {
	return w.Count > 0 && w.Cost == uint64(w.Route.Metric) && !slices.ContainsFunc(w.FirstHops, func(exit router.FirstHop) bool {
		return w.hopOf(exit) == nil
	})
}

// exit finds a hop among the route's.
func (w *coreWay) exit(hop atlas.Hop) *router.FirstHop {
	if at := slices.IndexFunc(w.FirstHops, func(exit router.FirstHop) bool { return hop.Takes(exit.Interface, exit.Gateway) }); at >= 0 {
		return &w.FirstHops[at]
	}
	return nil
}

func (w *coreWay) hopOf(exit router.FirstHop) *atlas.Hop {
	if at := slices.IndexFunc(w.First, func(hop atlas.Hop) bool { return hop.Takes(exit.Interface, exit.Gateway) }); at >= 0 {
		return &w.First[at]
	}
	return nil
}

// summary has the cost and the number of paths.
func (w *coreWay) summary() string {
	switch {
	case w.own:
		return "This router"
	case w.Count >= atlas.MaxCounted:
		return fmt.Sprintf("Cost %d · a million equal paths or more", w.Cost)
	case w.Count > 1:
		return fmt.Sprintf("Cost %d · %s", w.Cost, counted(w.Count, "equal path"))
	case w.Count == 1:
		return fmt.Sprintf("Cost %d · %s", w.Cost, counted(len(w.Listed[0]), "hop"))
	case w.Route == nil:
		return "No route"
	case w.Route.Scope == "":
		return "A " + w.Route.Protocol + " route"
	}
	return fmt.Sprintf("Cost %d · %s", w.Route.Metric, w.Route.Scope)
}

// fold keeps in sight the first path by each first hop.
func (w *coreWay) fold() (open, folded [][]atlas.Hop) {
	for i, hops := range w.Listed {
		if i > 0 && hops[0] == w.Listed[i-1][0] {
			folded = append(folded, hops)
		} else {
			open = append(open, hops)
		}
	}
	return open, folded
}

// lastCost is what the last router of a path adds for the address.
func (w *coreWay) lastCost(hops []atlas.Hop) uint64 {
	rest := w.Cost
	for _, hop := range hops {
		rest -= uint64(hop.Cost)
	}
	return rest
}

// pushed is the label of a first hop, and what it means if it is no plain number.
func pushed(exit router.FirstHop) (label, meaning string) {
	var labels []string
	for _, l := range exit.Labels {
		labels = append(labels, mpls.Label(l).String())
	}
	switch {
	case !exit.Labelled:
		return "no label", "There is no label for this hop, so services do not use it."
	case len(labels) == 0:
		return "implicit null", "The next router ends the path and asks for no transport label, so only the service label is pushed."
	case mpls.Label(exit.Labels[0]) == mpls.ExplicitNull:
		return "explicit null", "The next router ends the path and asks for label 0, which it pops."
	}
	return strings.Join(labels, " / "), ""
}

func vpnLabelWords(l bgpvpn.VPNLabels) string {
	if l.Lowest == l.Highest {
		return fmt.Sprint(l.Lowest)
	}
	return fmt.Sprintf("%d to %d", l.Lowest, l.Highest)
}

func wireService(l pseudowire.WireLabels) model.Key {
	kind, name, _ := strings.Cut(l.Service, "/")
	return model.Key{Kind: model.Kind(kind), Name: name}
}
