package rtnl

import (
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

func TestRequestsAreDescribed(t *testing.T) {
	prefix := netip.MustParsePrefix("10.1.0.0/16")
	path := Path{Link: 4, Gateway: netip.MustParseAddr("10.0.0.2"), Labels: mpls.NewStack(24001)}
	for _, c := range []struct {
		request Request
		words   string
		table   uint32
	}{
		{SetRoute(Route{123456, prefix, 7}), "set route 10.1.0.0/16 by nexthop 7", 123456},
		{SetRoute(Route{254, prefix, 0}), "set route 10.1.0.0/16 to discard", 254},
		{DeleteRoute(Route{254, prefix, 7}), "delete route 10.1.0.0/16", 254},
		{SetLabelRoute(LabelRoute{24000, []Path{path}}), "set label route 24000", 0},
		{DeleteLabelRoute(24000), "delete label route 24000", 0},
		{SetPath(3, path), "set nexthop 3 via 10.0.0.2 on link 4 with labels [24001]", 0},
		{AddGroup(7, false, []Member{{ID: 3}, {ID: 5}}), "set nexthop 7 to the group of 3 5", 0},
		{DeleteNexthop(7), "delete nexthop 7", 0},
	} {
		if words, table := c.request.Describe(); words != c.words || table != c.table {
			t.Errorf("got %q in %d, want %q in %d", words, table, c.words, c.table)
		}
	}
}
