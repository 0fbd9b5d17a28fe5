package webui

import (
	"net/http"
	"slices"

	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// ethernetState is a pseudowire's, or a VPLS's.
type ethernetState struct {
	key    model.Key
	router router.StatusRow
	ends   []pseudowire.EndRow // as many as are drawn, those that are down first
	total  int
	// pair is the primary and the secondary, if it has those.
	pair []pseudowire.EndRow
	err  error

	table, macs grid
	chain       chain
	farEnds     []farEnd
	farErr      error
}

const drawnEnds = 10

func ethernetSummary(v *visit, key model.Key) (page, error) {
	return v.servicePage(key, func(router.ServiceRow) templ.Component {
		own, table := pairs("where", "name="+key.Name), string(key.Kind)
		s := ethernetState{
			key: key, chain: v.explain(key, ""),
			table: v.peek(table, own, "end", "state", "in-label", "out-label", "remote-mtu=Far MTU", "in-packets=Frames in", "out-packets=Frames out", "drops", "reason"),
		}
		if s.router, s.err = v.router(); s.err == nil {
			s.ends, s.err = state[pseudowire.EndRow](v, table, own)
		}
		s.pair = pairOf(s.ends)
		if s.total = len(s.ends); s.total > drawnEnds {
			slices.SortStableFunc(s.ends, func(a, b pseudowire.EndRow) int { return downFirst(a.State, b.State) })
			s.ends = s.ends[:drawnEnds]
		}
		if key.Kind == model.KindVPLS {
			s.macs = v.peek("mac-addresses", own, macFields...)
			s.macs.all = serviceAddress(key) + "/macs"
		}
		s.farEnds, s.farErr = v.farEnds(key, s.router.RouterID)
		return ethernetView(s)
	})
}

var macFields = []string{"mac=MAC address", "end=Behind", "age=Silent for"}

func macAddresses(v *visit, key model.Key) (page, error) {
	return v.servicePage(key, func(router.ServiceRow) templ.Component {
		return macView(v.browse("mac-addresses", pairs("where", "name="+key.Name), macFields...))
	})
}

// switchover leaves only the wire that forwarded on the user's page. The API moves
// to whichever is the other, so a double click or a second operator would move back.
func switchover(v *visit, key model.Key) (page, error) {
	v.server.switching.Lock()
	defer v.server.switching.Unlock()
	if from := v.PostFormValue("from"); from != "" {
		ends, err := state[pseudowire.EndRow](v, string(key.Kind), pairs("where", "name="+key.Name))
		if err != nil {
			return page{}, err
		}
		if wireIn(pairOf(ends), "up") != from {
			v.session.tell("idle", "The "+key.Kind.Noun()+" "+key.Name+" has already left the wire to "+from+".")
			return seeOther(serviceAddress(key))
		}
	}
	return v.act(client.Request{Method: http.MethodPost, Path: "/" + key.String() + "/switchover"},
		"The "+key.Kind.Noun()+" "+key.Name+" has switched to its other wire.", serviceAddress(key))
}

// endTitle says what an end is to its service: "Primary", "Mesh", "Circuit".
func endTitle(e pseudowire.EndRow) string {
	if e.Role == "" {
		return form.Title(e.Kind)
	}
	return form.Title(e.Role + " " + e.Kind)
}

// pairOf returns the primary and the secondary among a service's ends, or nothing:
// between two primaries there is no switchover.
func pairOf(ends []pseudowire.EndRow) []pseudowire.EndRow {
	if !slices.ContainsFunc(ends, func(e pseudowire.EndRow) bool { return e.Role == "secondary" }) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(ends), func(e pseudowire.EndRow) bool { return e.Kind != "wire" && e.Kind != "uplink" })
}

// wireIn names the first of a pair that is in a state, if any is.
func wireIn(pair []pseudowire.EndRow, state string) string {
	if at := slices.IndexFunc(pair, func(e pseudowire.EndRow) bool { return e.State == state }); at >= 0 {
		return pair[at].End
	}
	return ""
}
